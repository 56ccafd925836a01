import json

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct

from forward import LayeredModel, receiver_function
from forward._body.flat import projected_receiver_function

TIMES = np.arange(-25, 151) / 5
FINE = np.arange(-50, 301) / 10
EVERY = np.eye(len(TIMES))
BATCH = 9
CRUST = {
    "thickness": [2.0, 33.0, 0.0],
    "vp": [3.0, 6.3, 8.1],
    "vs": [1.5, 3.6, 4.5],
    "density": [2.2, 2.7, 3.3],
}


def padded(models, layers):
    """One batch, in which the half-space is repeated with no thickness."""
    return {
        name: np.array([np.pad(m[name], (0, layers - len(m[name])), "edge") for m in models], float)
        for name in CRUST
    }


def solve(models, slowness, **options):
    """Up to nine models of up to six layers, through one compilation."""
    order = np.arange(BATCH) % len(models)
    batch = LayeredModel(**padded([models[i] for i in order], 6))
    slowness = np.broadcast_to(slowness, len(models))[order]
    found = receiver_function(batch, slowness, 2.5, TIMES, return_reliable=True, **options)
    return [np.asarray(part)[: len(models)] for part in found]


@pytest.fixture(scope="module")
def exact(haskell):
    def trace(model, p, gauss=2.5, phase="P", ratio=np.divide, length=2**14):
        omega = haskell.frequencies(gauss, 0.1, length)
        spectrum = ratio(*haskell.surface_motion(model, p, omega, phase))
        return haskell.to_trace(spectrum, gauss, FINE, length)[::2]

    return trace


@pytest.mark.parametrize("gauss", [1.0, 2.5])
def test_reference_traces(fixtures, gauss):
    cases = json.loads((fixtures / "rf_flat.json").read_text())["cases"]
    cases = [case for case in cases if case["gauss"] == gauss]
    if gauss == 2.5:
        cases = [case for case in cases if len(case["model"]["vs"]) <= 6]
    models, slowness, expected = ([c[key] for c in cases] for key in ("model", "slowness", "trace"))
    if gauss == 2.5:
        found = solve(models, slowness)[0]
    else:  # Enough layers for the solver's other loop.
        found = receiver_function(LayeredModel(**padded(models, 21)), slowness, gauss, TIMES)
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_models_that_are_not_minimum_phase_are_right_or_flagged(exact, table2_models):
    draws = table2_models(1000)
    models = [
        {name: values[index] for name, values in draws.items()} for index in (6, 144, 255, 45)
    ]
    found, reliable = solve(models, 0.08)
    expected = np.array([exact(model, 0.08, length=2**18) for model in models])
    assert (np.abs(expected[:, TIMES < -2]).max(axis=1) > 2e-3).all()
    assert reliable.tolist() == [True, True, True, False]
    np.testing.assert_allclose(found[reliable], expected[reliable], atol=1e-3)
    with pytest.warns(RuntimeWarning, match="9 of 9 receiver functions ring"):
        batch = LayeredModel(**padded(models[-1:] * BATCH, 6))
        receiver_function(batch, np.full(BATCH, 0.08), 2.5, TIMES)


@given(
    st.floats(1, 40), st.floats(1.5, 4.2), st.floats(1.6, 2.2), st.floats(0, 1), st.floats(0, 0.08)
)
def test_splitting_a_layer_or_scaling_the_densities_changes_nothing(depth, vs, ratio, share, p):
    whole = {"thickness": [depth, 0], "vp": [vs * ratio, 8], "vs": [vs, 4.5], "density": [2.6, 3.3]}
    split = {name: [top, top, bottom] for name, (top, bottom) in whole.items()}
    split |= {"thickness": [depth * share, depth * (1 - share), 0], "density": [5.2, 5.2, 6.6]}
    found = solve([whole, split], p)[0]
    np.testing.assert_allclose(found[0], found[1], atol=3e-4)


def test_projection_agrees_with_the_trace_and_refuses_evanescent_p(table2_models):
    draws = table2_models(BATCH)
    basis = dct(EVERY, norm="ortho", axis=1)[:, :62]
    slowness = np.r_[np.full(BATCH - 1, 0.06), 1.01 / draws["vp"][-1].max()]
    found = jax.jit(
        lambda p: projected_receiver_function(LayeredModel(**draws), p, 2.5, TIMES, basis)
    )(slowness)
    traces = receiver_function(LayeredModel(**draws), np.full(BATCH, 0.06), 2.5, TIMES)
    np.testing.assert_allclose(found[:-1], traces[:-1] @ basis, atol=3e-3)
    assert np.isnan(found[-1]).all()


def test_evanescent_p_in_a_lid_is_exact_when_thin_and_finite_when_thick(exact):
    lid = {"vp": [6.0, 9.0, 7.0], "vs": [3.5, 5.0, 4.0], "density": [2.7, 3.3, 3.2]}
    thin, thick = (lid | {"thickness": [20, depth, 0]} for depth in (2, 500))
    found = receiver_function(
        LayeredModel(**padded([thin, thick], 3)), 0.125, 1.0, TIMES, return_reliable=True
    )[0]
    np.testing.assert_allclose(found[0], exact(thin, 0.125, 1.0), atol=1e-3)
    assert np.isfinite(found).all()


def test_attenuation_with_the_free_surface_transform(exact):
    model, p, (vp, vs) = CRUST | {"qp": [40, 400, 900], "qs": [15, 200, 400]}, 0.07, (3.0, 1.5)

    def sv_over_p(r, z):
        normal = (1 - 2 * (vs * p) ** 2) / 2
        shear = normal / np.sqrt(1 - (vs * p) ** 2) * r - p * vs * z
        return shear / (p * vs**2 / vp * r + normal / np.sqrt(1 - (vp * p) ** 2) * z)

    found = projected_receiver_function(LayeredModel(**model), p, 1.0, TIMES, EVERY, rotation="PSV")
    expected = exact(model, p, 1.0, ratio=sv_over_p)
    np.testing.assert_allclose(found, expected, atol=2e-3)
    assert np.abs(expected - exact(CRUST, p, 1.0, ratio=sv_over_p)).max() > 0.02


def test_s_receiver_function_with_a_water_level(exact, haskell):
    slowness, level = np.array([0.10, 0.13]), 0.3  # P is evanescent in the mantle at the second.
    gaussian = np.exp(-(haskell.frequencies(1.0, 0.1, 2**14) ** 2) / 4)
    options = {"phase": "S", "rotation": "LQ", "surface_vs": 1.4, "water_level": level}
    found = receiver_function(LayeredModel(**CRUST), slowness, 1.0, TIMES, **options)
    for trace, p in zip(found, slowness, strict=True):

        def reversed_l_over_q(r, z, sine=1.4 * p):
            cosine = np.sqrt(1 - sine**2)
            along, across = r * sine + z * cosine, r * cosine - z * sine
            power = np.abs(across) ** 2
            filled = np.maximum(power, level * power[gaussian > 1 / np.e].max())
            assert (filled > power).mean() > 0.1
            return -(along.conj() * across) / filled / np.average(power / filled, weights=gaussian)

        np.testing.assert_allclose(trace, exact(CRUST, p, 1.0, "S", reversed_l_over_q), atol=1e-3)
    vertical = np.sqrt(1 / np.array([CRUST["vs"], CRUST["vp"]]) ** 2 - 0.1**2)
    sp_delay = (vertical[0] - vertical[1]) @ CRUST["thickness"]
    late = TIMES > 3
    assert TIMES[late][found[0][late].argmax()] == pytest.approx(sp_delay, abs=0.3)


def test_flattening_gives_the_delay_of_a_spherical_shell():
    model, p = LayeredModel([410, 0], [8.3, 9.3], [4.6, 5.1], [3.4, 3.8]), 0.06
    times, radius = np.arange(4000, 4600) / 100, np.linspace(6370 - 410, 6370, 1001)
    s, p_wave = (np.sqrt(1 / v**2 - (p * 6370 / radius) ** 2).mean() for v in (4.6, 8.3))
    options = {"spherical": True, "rotation": "LQ"}
    found = projected_receiver_function(model, p, 1.0, times, np.eye(600), **options)
    flat_delay = 410 * (np.sqrt(1 / 4.6**2 - p**2) - np.sqrt(1 / 8.3**2 - p**2))
    assert times[found.argmax()] == pytest.approx(410 * (s - p_wave), abs=0.04)
    assert times[found.argmax()] > flat_delay + 0.2


def test_gradients_under_vmap_match_finite_differences(exact):
    crust = {name: np.array(values[1:]) for name, values in CRUST.items()}
    weights = np.random.default_rng(0).normal(size=len(TIMES))

    def score(model):
        each = jax.vmap(lambda p: receiver_function(model, p, 1.0, TIMES))
        return (each(np.array([0.05, 0.07])) @ weights).sum()

    slopes = jax.jit(jax.grad(score))(LayeredModel(**crust))
    for name, values in crust.items():
        up, down = (
            sum(exact(crust | {name: values + np.array([step, 0])}, p, 1.0) for p in (0.05, 0.07))
            for step in (1e-5, -1e-5)
        )
        expected = (up - down) @ weights / 2e-5
        assert getattr(slopes, name)[0] == pytest.approx(expected, rel=5e-3)


def test_a_caller_may_have_double_precision_switched_on():
    model = LayeredModel(**CRUST, qs=100)
    with jax.enable_x64(True):
        trace = jax.eval_shape(lambda p: receiver_function(model, p, 1.0, TIMES), 0.06)
    assert (trace.shape, trace.dtype) == (TIMES.shape, "float32")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slowness": 6.4}, "divide s/degree by 111.2"),
        ({"slowness": np.nan}, "slowness of nan"),
        ({"gauss": 0}, "must be positive"),
        ({"gauss": [1, 2]}, "single number"),
        ({"times": [[0, 1]]}, "1-D array"),
        ({"times": [0, 1e5]}, "above the limit"),
        ({"phase": "SKS"}, "'P' or 'S'"),
        ({"rotation": "ZNE"}, "'LQ'"),
        ({"water_level": 10}, "between 0 and 1"),
        ({"surface_vp": 5.8}, "for the rotations"),
        ({"model": LayeredModel(**CRUST, dip=[0, 5, 0])}, "ray_receiver_functions"),
        ({"model": LayeredModel(**CRUST | {"vs": [0, 3.6, 4.5]})}, "water"),
    ],
)
def test_bad_arguments_are_refused_with_the_remedy(change, message):
    arguments = {"model": LayeredModel(**CRUST), "slowness": 0.06, "gauss": 2.5, "times": TIMES}
    with pytest.raises(ValueError, match=message):
        receiver_function(**arguments | change)
