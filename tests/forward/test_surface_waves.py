"""Most models are padded to one shape, so that few kernels are compiled."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import brentq

from forward import LayeredModel, dispersion, ellipticity
from forward._flattening import flatten
from forward._surface.curves import phase_and_group, sensitivity

CASES = json.loads((Path(__file__).parents[1] / "fixtures/dispersion.json").read_text())["cases"]
WAVES = "rayleigh", "love"
# Rows: thickness, Vp, Vs, density.
CRUST = np.array([[2, 12, 20, 0], [4, 6.2, 5.6, 8], [2.1, 3.6, 3.1, 4.5], [2.3, 2.7, 2.6, 3.3]])
OCEAN = np.array([[3, 0.5, 6, 0], [1.5, 2, 6.6, 8], [0, 0.8, 3.7, 4.5], [1.03, 1.8, 2.9, 3.3]])
LID = np.array([[12, 6, 15, 0], [6.1, 3.6, 6.7, 8], [3.5, 2.0, 3.8, 4.5], [2.7, 2.3, 2.9, 3.3]])
POISSON_RAYLEIGH = np.sqrt(2 - 2 / np.sqrt(3))


def padded(rows):
    rows = np.asarray(rows, float)
    layers = 8 if rows.shape[1] <= 8 else 200
    return LayeredModel(*np.pad(rows, ((0, 0), (0, layers - rows.shape[1])), mode="edge"))


def both(model, periods, wave="rayleigh", mode=0):
    model = model if isinstance(model, LayeredModel) else padded(model)
    periods = np.asarray(periods, float)
    return np.array(phase_and_group(model, np.resize(periods, 32), wave, mode))[:, : len(periods)]


def ratio(rows, periods, mode=0):
    periods = np.asarray(periods, float)
    return np.array(ellipticity(padded(rows), np.resize(periods, 32), mode))[: len(periods)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_curves(case):
    for wave, mode, velocity, values in case["curves"]:
        model = padded(case["model"])
        if case["spherical"]:
            model = jax.tree.map(np.asarray, jax.jit(flatten, static_argnums=1)(model, wave))
        found = both(model, case["periods"], wave, mode)[int(velocity == "group")]
        bound = 1e-4 if velocity == "phase" else 1e-3
        np.testing.assert_allclose(found, np.array(values, float), rtol=0, atol=bound)


def test_batch_under_jit_and_vmap_on_a_sphere():
    case = next(case for case in CASES if case["spherical"])
    expected = next(curve[3] for curve in case["curves"] if curve[:3] == ["love", 0, "phase"])
    thickness, vp, vs, density = np.array(case["model"])
    # 90 models at 30 periods fill more than one block; density's scale has no effect.
    scales = np.linspace(0.5, 2, 90).reshape(2, 45, 1)

    def curve(periods):
        model = LayeredModel(thickness, vp, vs, density * scales)
        return dispersion(model, periods, "love", spherical=True)

    periods = np.array(case["periods"])
    forth, back = jax.jit(jax.vmap(curve))(np.stack([periods, periods[::-1]]))
    np.testing.assert_allclose(forth, np.broadcast_to(expected, (2, 45, 30)), atol=1e-4)
    np.testing.assert_allclose(back[..., ::-1], forth, atol=1e-5)


def test_poisson_half_space_at_any_period():
    rows, periods = [[30, 0], [3 * 3**0.5] * 2, [3, 3], [2.7, 2.7]], np.geomspace(1e-3, 1e4, 15)
    np.testing.assert_allclose(both(rows, periods), 3 * POISSON_RAYLEIGH, rtol=1e-5)
    np.testing.assert_allclose(ratio(rows, periods), 0.68125, atol=2e-5)
    assert np.isnan(both(rows, periods, "love")).all()
    assert np.isnan(both(rows, periods, "rayleigh", 1)).all()


@pytest.mark.parametrize("mode", [0, 1, 7, 60])
def test_love_overtones_of_one_layer(mode):
    periods = np.geomspace(0.01, 50, 30)

    def mismatch(c, period):
        inside, below = np.sqrt(1 / 9 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 4.5**2)
        turn = np.arctan2(3.3 * 4.5**2 * below, 2.7 * 9 * inside)
        return 2 * np.pi / period * 30 * inside - turn - mode * np.pi

    def phase(period):
        exists = mismatch(4.5, period) > 0
        return brentq(mismatch, 3, 4.5, (period,), 1e-14) if exists else np.nan

    c, longer, shorter = (np.array([phase(t) for t in periods * f]) for f in (1, 1.00001, 0.99999))
    found = both([[30, 0], [5.2, 8], [3, 4.5], [2.7, 3.3]], periods, "love", mode)
    np.testing.assert_allclose(found[0], c, atol=1e-5)
    np.testing.assert_allclose(found[1], c / (1 + (longer - shorter) / 2e-5 / c), atol=1e-4)


def propagated(rows, period, c):
    """(u_x, u_z, shear, normal) at the top of the solid for the two decaying solutions."""
    omega = 2 * np.pi / period
    k, solutions = omega / c, None
    for thickness, vp, vs, density in np.asarray(rows, float).T[::-1]:
        if vs:
            mu, modulus = density * vs**2, density * vp**2
            coupling, inertia = k * (1 - 2 * mu / modulus), density * omega**2
            system = np.array(  # Aki & Richards, eq. 7.28
                [
                    [0, k, 1 / mu, 0],
                    [-coupling, 0, 0, 1 / modulus],
                    [4 * k**2 * mu * (1 - mu / modulus) - inertia, 0, 0, coupling],
                    [0, -inertia, -k, 0],
                ]
            )
            if solutions is None:
                rates, vectors = np.linalg.eig(system)
                solutions = vectors[:, np.argsort(rates.real)[:2]].real
                solutions /= solutions[0]
            solutions = expm(-system * thickness) @ solutions
    if rows[2][0] == 0:
        vertical = np.sqrt(complex((omega / rows[1][0]) ** 2 - k**2))
        load = -rows[3][0] * omega**2 * (np.tan(vertical * rows[0][0]) / vertical).real
        solutions[3] -= load * solutions[1]
    return solutions


PAVEMENT = np.array([[0.02, 1, 0], [4.5, 0.9, 1.6], [2.5, 0.3, 0.7], [2.4, 1.8, 2.0]])


@pytest.mark.parametrize(
    ("rows", "mode", "periods"),
    [
        (CRUST, 0, [9, 15, 40, 200]),
        (CRUST, 1, [7, 10]),
        (OCEAN, 0, [5, 9, 30]),
        (LID, 0, [8, 20]),
        (PAVEMENT, 0, [3, 6, 20]),
    ],
)
def test_roots_and_ellipticity_match_matrix_exponentials(rows, mode, periods):
    for period, c, found in zip(
        periods, both(rows, periods, mode=mode)[0], ratio(rows, periods, mode), strict=True
    ):
        exact = brentq(
            lambda c, t=period: np.linalg.det(propagated(rows, t, c)[2:]), c - 1e-4, c + 1e-4
        )
        solutions = propagated(rows, period, exact)
        horizontal, vertical = solutions[:2] @ [solutions[2, 1], -solutions[2, 0]]
        assert found == pytest.approx(-horizontal / vertical, rel=1e-3)


def test_overtone_that_bends_back_gives_its_slowest_root():
    soil = [[0.03, 0], [0.5, 5.5], [0.15, 3.2], [1.8, 2.7]]
    # A dense scan finds this branch at 0.37706, 1.39407 (travelling backward) and 2.68865 km/s.
    assert both(soil, [0.2852733], mode=1)[0, 0] == pytest.approx(0.37706, abs=1e-4)


def test_ellipticity_of_a_mode_buried_under_a_lid():
    # Only the lid's S wave tunnels to the surface, with the P wave that keeps it free of traction.
    periods = [0.1, 0.3]
    c = both(LID, periods)[0]
    assert (c < 2.01).all()
    gamma = 2 * (3.5 / c) ** 2
    expected = (gamma - 1) / (gamma * np.sqrt(1 - (c / 6.1) ** 2))
    np.testing.assert_allclose(ratio(LID, periods), expected, rtol=1e-4)


def test_many_contrasting_layers_stay_in_range():
    vs = np.append(np.tile([1.0, 3.5], 99), 4.5)
    rows = np.array([np.append(np.ones(198), 0), 1.8 * vs, vs, 1.6 + 0.3 * vs])
    top = np.column_stack([rows[:, :7], rows[:, -1]])
    np.testing.assert_allclose(both(rows, [0.3, 0.6]), both(top, [0.3, 0.6]), atol=1e-4)


@given(st.integers(0, 10**6), st.sampled_from(WAVES), st.floats(-3, 1))
def test_modes_are_ordered_and_keep_under_splitting_and_scaling(seed, wave, exponent):
    random = np.random.default_rng(seed)
    vs = np.append(random.uniform(1.5, 4.4, 4), 4.5)
    rows = np.array([[*random.uniform(0.1, 15, 4), 0], 1.8 * vs, vs, random.uniform(2, 3.3, 5)])
    periods = random.permutation(np.geomspace(2, 200, 20))
    modes = np.array([both(rows, periods, wave, mode)[0] for mode in range(3)])
    assert np.isfinite(modes[0]).all()
    assert not (np.diff(np.nan_to_num(modes, nan=4.5), axis=0) < 0).any()

    other = rows[:, [0, 1, 1, 3, 2, 3, 4]]
    other[0] *= 10**exponent * np.array([1, 0.3, 0.7, 0, 1, 1, 1])
    np.testing.assert_allclose(both(other, periods * 10**exponent, wave, 1)[0], modes[1], atol=1e-4)


def differences(function, rows):
    """Central differences by every value of the model, as (field, period, layer)."""
    result = np.zeros((*rows.shape, len(function(rows))))
    for index in zip(*np.nonzero(rows), strict=True):
        step = np.zeros_like(rows)
        step[index] = 2e-3 * rows[index]
        result[index] = (function(rows + step) - function(rows - step)) / (2 * step[index])
    return result.transpose(0, 2, 1)


def test_kernels_match_finite_differences():
    periods = np.array([6.0, 15, 40])
    for rows, mode in (CRUST, 0), (OCEAN, 0), (CRUST, 1):
        kernels = np.array(sensitivity(LayeredModel(*rows), periods, mode=mode))
        expected = differences(lambda x, mode=mode: both(x, periods, mode=mode)[0], rows)
        missing = np.isnan(expected[1]).any(axis=-1)
        assert np.isnan(kernels[:, missing]).all() and missing.any() == bool(mode)
        np.testing.assert_allclose(
            kernels[:, ~missing], expected[:, ~missing], atol=2e-3, rtol=2e-3
        )


def test_gradients_of_group_velocity_and_ellipticity_ignore_missing_modes():
    periods = np.array([5.0, 8, 100])

    def total(rows):
        model = LayeredModel(*rows)
        love = dispersion(model, periods, "love", "group", 1)
        return jax.numpy.nansum(love + ellipticity(model, periods, 1))

    def curve(rows):
        return both(rows, periods, "love", 1)[1] + ratio(rows, periods, 1)

    assert np.isnan(curve(CRUST)).tolist() == [False, False, True]
    expected = np.nansum(differences(curve, CRUST), axis=1)
    np.testing.assert_allclose(jax.jit(jax.grad(total))(CRUST), expected, atol=3e-3, rtol=5e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"periods": [5, 0]}, "positive"),
        ({"periods": [np.nan]}, "finite"),
        ({"periods": [[5]]}, "1-D"),
        ({"wave": "R"}, "'rayleigh' or 'love'"),
        ({"velocity": "U"}, "'phase' or 'group'"),
        ({"mode": -1}, "whole number"),
        ({"mode": 0.5}, "whole number"),
        ({"model": padded(CRUST * [[1000], [1], [1], [1]]), "spherical": True}, "centre"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        dispersion(**{"model": padded(CRUST), "periods": [5]} | arguments)
