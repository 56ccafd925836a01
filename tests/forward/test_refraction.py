import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from forward import LayeredModel
from forward._elastic import elastic_constants
from forward._refraction import first_arrivals

DISTANCES = np.array([3.0, 30.0, 120.0, 300.0])


def model(thickness, vp):
    vp = np.array(vp, float)
    return LayeredModel(thickness, vp, vp / 1.75, 2.7)


def least_time(thickness, vp, distance):
    """Fermat's principle: down through the layers, along the top of one, and up again."""
    times = [distance / vp[0]]
    for n in range(1, len(vp)):

        def time(offsets, n=n):
            legs = 2 * np.sum(np.hypot(offsets, thickness[:n]) / vp[:n])
            return legs + (distance - 2 * offsets.sum()) / vp[n]

        room = {"type": "ineq", "fun": lambda offsets: distance - 2 * offsets.sum()}
        times.append(minimize(time, np.zeros(n), constraints=room, tol=1e-10).fun)
    return min(times)


@given(
    st.lists(st.floats(0.5, 20), min_size=3, max_size=3),
    st.lists(st.floats(2, 8.5), min_size=4, max_size=4),
)
def test_times_are_those_of_fermat_even_with_slow_layers(thickness, vp):
    thickness, vp = np.array([*thickness, 0]), np.array(vp)
    expected = [least_time(thickness, vp, distance) for distance in DISTANCES]
    assert first_arrivals(model(thickness, vp), DISTANCES) == pytest.approx(expected, abs=3e-3)


def test_shells_agree_with_taup():
    from obspy.taup import TauPyModel

    taup, degrees = TauPyModel("iasp91"), DISTANCES / 111.195
    expected = [taup.get_travel_times(0, d, ["p", "P", "Pg", "Pn"])[0].time for d in degrees]
    iasp91 = model([20, 15, 0, 0], [5.8, 6.5, 7.0, 8.04])
    assert first_arrivals(iasp91, DISTANCES, spherical=True) == pytest.approx(expected, abs=0.01)
    assert first_arrivals(iasp91, DISTANCES)[-1] > expected[-1] + 0.1


def test_s_waves_batches_padding_and_water():
    plain = first_arrivals(model([30, 0], [6.3, 8.1]), DISTANCES)
    batch = LayeredModel(
        thickness=[[0, 30, 0, 0], [4, 30, 0, 0]],
        vp=[[9.0, 6.3, 9.0, 8.1], [1.5, 6.3, 2.0, 8.1]],
        vs=np.array([[9.0, 6.3, 9.0, 8.1], [0, 6.3, 2.0, 8.1]]) / 1.75,
        density=2.7,
    )
    assert np.allclose(first_arrivals(batch, DISTANCES), plain)
    assert np.allclose(first_arrivals(batch, DISTANCES, "S"), 1.75 * plain)


def test_the_gradient_is_finite_and_right():
    crust = model([10, 20, 5, 0], [6.0, 6.0, 5.0, 8.0])
    gradient = jax.grad(lambda m: first_arrivals(m, DISTANCES)[-1])(crust)
    assert gradient.thickness[:3] == pytest.approx(
        2 * np.sqrt(crust.vp[:3] ** -2 - 8.0**-2), rel=1e-5
    )
    assert np.isfinite(gradient.vp).all()


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="0 km or more"):
        first_arrivals(model([30, 0], [6, 8]), [-1.0])
    with pytest.raises(ValueError, match="choose"):
        first_arrivals(model([30, 0], [6, 8]), [1.0], "Pn")


# Table 7 of Bottari and Federico (1982): Vp, Vs, density, μ, λ, K (GPa) and Poisson's ratio.
TABLE_7 = np.array(
    [
        [2.54, 1.46, 1.54, 3.28, 3.37, 5.56, 0.25],
        [4.49, 2.66, 2.13, 15.07, 12.80, 22.85, 0.23],
        [6.06, 3.44, 2.60, 30.77, 33.95, 54.96, 0.26],
        [7.01, 3.86, 2.89, 43.06, 55.90, 84.60, 0.28],
        [7.96, 4.62, 3.18, 67.88, 65.75, 111.00, 0.25],
        [2.62, 1.54, 1.56, 3.74, 3.26, 5.75, 0.23],
        [4.73, 2.67, 2.19, 15.72, 17.74, 28.22, 0.27],
        [5.93, 3.44, 2.56, 30.27, 29.53, 49.70, 0.25],
        [7.35, 4.14, 2.99, 51.25, 59.03, 93.19, 0.27],
        [8.23, 4.65, 3.25, 70.59, 79.28, 126.35, 0.26],
        [2.64, 1.52, 1.56, 3.67, 3.67, 6.11, 0.25],
        [4.63, 2.62, 2.17, 14.91, 16.70, 26.60, 0.26],
        [5.76, 3.27, 2.51, 26.83, 29.82, 47.71, 0.26],
        [6.71, 3.73, 2.80, 38.93, 48.19, 74.14, 0.28],
        [8.08, 4.77, 3.20, 73.11, 63.00, 111.74, 0.23],
    ]
).T


def test_elastic_constants_follow_bottari_and_federico():
    found = elastic_constants(LayeredModel(np.zeros(15), *TABLE_7[:3]))
    assert np.array(found[:3]) == pytest.approx(TABLE_7[3:6], rel=0.02)
    assert found.poisson_ratio == pytest.approx(TABLE_7[6], abs=0.01)
    bulk, shear = found.bulk_modulus, found.shear_modulus
    assert found.young_modulus == pytest.approx(9 * bulk * shear / (3 * bulk + shear))
