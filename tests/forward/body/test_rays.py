import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forward import LayeredModel, ray_receiver_functions
from forward._body.paths import scattering_steps

TIMES, DIRECTIONS = np.arange(-10, 51) / 5, np.arange(8) * 45.0
FIELDS = "thickness", "vp", "vs", "density", "strike", "dip", "anisotropy", "trend", "plunge"
CRUST = {"thickness": [8, 0], "vp": [6.3, 8.1], "vs": [3.6, 4.5], "density": [2.7, 3.3]}
TOP = np.array([1.0, 0.0])


def solve(model, slowness=0.06, directions=DIRECTIONS, gauss=2.5, **options):
    """Any model of up to four layers through one compilation, with the third one anisotropic."""
    count = len(model["vs"])
    rows = np.minimum(np.maximum(np.arange(4) - max(3 - count, 0) - (count == 2), 0), count - 1)
    full = {name: np.array(model.get(name, np.zeros(count)), float)[rows] for name in FIELDS}
    full["thickness"][:-1] *= rows[1:] > rows[:-1]
    traces = ray_receiver_functions(
        LayeredModel(**full), slowness, directions, gauss, TIMES, anisotropic_layers=[2], **options
    )
    return np.array(traces)


def test_reference_traces(fixtures):
    for case in json.loads((fixtures / "rf_dipping.json").read_text())["cases"]:
        expected = case["radial"], case["transverse"]
        np.testing.assert_allclose(solve(case["model"]), expected, atol=1e-3, err_msg=case["name"])


@given(*(st.floats(0, top) for top in (360, 60, 30, 360, 90)))
def test_turning_the_model_turns_the_gather(strike, dip, percent, trend, plunge):
    tilted = CRUST | {"dip": [0, dip], "anisotropy": percent * TOP, "plunge": plunge * TOP}
    first, turned = (
        solve(tilted | {"strike": [0, strike + turn], "trend": (trend + turn) * TOP})
        for turn in (0, 90)
    )
    assert np.isfinite(first).all()
    np.testing.assert_allclose(np.roll(first, 2, axis=1), turned, atol=2e-3)


@pytest.mark.parametrize("percent", [-30, 30])
def test_strong_vertical_axis_gives_the_delay_of_the_christoffel_equation(percent):
    model = CRUST | {"thickness": [40, 0], "anisotropy": percent * TOP, "plunge": 90 * TOP}
    fast, slow, p = (1 + percent / 200) ** 2, (1 - percent / 200) ** 2, 0.06
    a, c, n, m = 6.3**2 * slow, 6.3**2 * fast, 3.6**2 * fast, 6.3**2
    coupling = 4 * m**2 - 2 * m * (a + c + 2 * n) + (a + n) * (c + n)
    quartic = np.polymul([n, a * p**2 - 1], [c, n * p**2 - 1]) - [0, coupling * p**2, 0]
    delay = 40 * np.ptp(np.sqrt(np.roots(quartic)))
    radial, transverse = solve(model)
    near = np.abs(TIMES - delay) < 0.35
    curve = np.polyfit(TIMES[near], np.log(np.abs(radial[0, near])), 2)
    assert -curve[1] / (2 * curve[0]) == pytest.approx(delay, abs=0.005)
    assert np.abs(transverse).max() < 1e-4


def test_a_ray_along_the_axis_is_unharmed_at_zero_anisotropy():
    plunge = 90 - np.degrees(np.arcsin(0.06 * 3.6))
    np.testing.assert_allclose(solve(CRUST | {"plunge": plunge * TOP}), solve(CRUST), atol=2e-4)


def test_a_ray_that_cannot_arrive_gives_zeros():
    # From the south-west the wave would have to come through the interface from above.
    traces = solve(CRUST | {"strike": [0, 135], "dip": [0, 75]})
    arrives = np.abs(traces).max(axis=(0, 2)) > 0
    assert np.isfinite(traces).all()
    assert arrives[1] and not arrives[5]


def test_rotation_by_the_apparent_angle_removes_direct_p():
    apparent_vp = np.sin(2 * np.arcsin(0.06 * 3.6)) / 0.06
    deep = CRUST | {"thickness": [35, 0]}
    assert solve(deep)[0, 0, TIMES == 0] > 0.4
    assert abs(solve(deep, surface_vp=apparent_vp)[0, 0, TIMES == 0]) < 3e-4


def test_multiples_of_a_flat_layer_match_the_full_response(haskell):
    # Second-order multiples start after the window.
    times, model = np.arange(-20, 181) / 10, CRUST | {"thickness": [30, 0]}
    ratio = np.divide(*haskell.surface_motion(model, 0.06, haskell.frequencies(2.5, 0.1, 8192)))
    full = haskell.to_trace(ratio, 2.5, times, 8192)
    radial, transverse = ray_receiver_functions(LayeredModel(**model), 0.06, [30], 2.5, times, True)
    assert np.abs(full[times > 10]).max() > 0.1
    np.testing.assert_allclose(radial[0], full, atol=1e-3)
    assert np.abs(transverse).max() < 1e-5


def test_each_anisotropic_layer_doubles_the_shear_phases_beneath_it():
    counts = [scattering_steps(4, split, False).recorded.sum() for split in ((), (2,), (0, 1, 2))]
    assert counts == [1 + 3, 1 + 1 + 1 + 2, 1 + 2 + 4 + 8]
    with pytest.raises(ValueError, match="anisotropic_layers"):
        scattering_steps(12, tuple(range(12)), True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slowness": [0.05, 0.06]}, "one for each"),
        ({"back_azimuth": [np.nan]}, "finite"),
        ({"anisotropic_layers": [2]}, "layers are 0 to 1"),
        ({"surface_vp": 5800}, "km/s"),
        ({"model": LayeredModel(**CRUST, anisotropy=[40, 0])}, "the limit is 30"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    arguments = {"model": LayeredModel(**CRUST), "slowness": 0.06, "back_azimuth": DIRECTIONS}
    with pytest.raises(ValueError, match=message):
        ray_receiver_functions(**arguments | change, gauss=2.5, times=TIMES)
