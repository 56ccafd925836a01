import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from appraisal._densities import centres, shown_range, smooth_density
from appraisal._profiles import depth_profiles, interface_probability, median_model


def models(thickness, vs):
    vs = np.array(vs, float)
    layers = {"thickness": np.array(thickness, float), "vs": vs, "vp": 1.8 * vs, "density": vs}
    return xr.Dataset({key: (("chain", "draw", "layer"), v[None]) for key, v in layers.items()})


THREE = models(
    [[10, 0, 20, 0], [12, 8, 10, 0], [14, 0, 26, 0]],
    [[3.0, 9.0, 3.6, 4.5], [3.1, 3.4, 3.7, 4.4], [3.2, 9.0, 3.8, 4.6]],
)


def test_profiles_pass_over_unused_layers():
    found = depth_profiles(THREE, np.array([0, 10, 29.9, 30, 99]))
    assert found[0].tolist() == [3.0, 3.6, 3.6, 4.5, 4.5]


def test_interfaces_count_once_per_model_and_unused_layers_not_at_all():
    found = interface_probability(THREE, np.array([0, 11, 25, 35]))
    np.testing.assert_allclose(found, [1 / 3, 2 / 3, 2 / 3])


def test_median_model_is_the_median_at_every_depth():
    model = median_model(THREE, count=600)
    assert model.vs.tolist() == pytest.approx([3.1, 3.2, 3.4, 3.6, 3.7, 4.4, 4.5])
    np.testing.assert_allclose(np.cumsum(model.thickness)[:-1], [10, 12, 14, 20, 30, 40], atol=0.1)


def test_two_narrow_modes_in_a_wide_prior_keep_their_shape():
    rng, edges = np.random.default_rng(0), np.linspace(10, 75, 601)
    draws = rng.normal(np.repeat([20, 45], [6000, 14000]), 1.0)
    exact = 0.3 * norm.pdf(centres(edges), 20) + 0.7 * norm.pdf(centres(edges), 45)
    assert np.abs(smooth_density([draws], [edges]) - exact).max() < 0.12 * exact.max()


def test_density_holds_up_at_a_bound_and_leaves_room_for_nan():
    draws = np.r_[np.linspace(0, 1, 3000), np.full(1000, np.nan)]
    np.testing.assert_allclose(smooth_density([draws], [np.linspace(0, 1, 51)]), 0.75, rtol=0.02)


@given(st.lists(st.floats(10, 75) | st.just(np.nan), min_size=1, max_size=30))
def test_shown_range_lies_in_the_prior_and_holds_the_median(values):
    draws = np.array(values)
    low, high = shown_range(draws, np.array([10.0, 75.0]), 0.3)
    assert 10 <= low < high <= 75 + 1e-9 and high - low >= 19.49
    assert np.isnan(draws).all() or low - 1e-9 <= np.nanmedian(draws) <= high + 1e-9
