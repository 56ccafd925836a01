from itertools import product

import numpy as np
import pytest

from inversion import (
    CurveNoise,
    DispersionTarget,
    Hedgehog,
    LayerTable,
    MisfitProblem,
    Problem,
    sample,
)

PERIODS, SIGMA = np.geomspace(5, 60, 10), 0.02
TRUTH = np.array([30.0, 3.6, 4.4])
STEPS = {"crust.thickness": 1.0, "crust.vs": 0.02, "mantle.vs": 0.02}
MODEL = LayerTable(
    layers=[
        {"name": "water", "thickness": 0.6, "vs": 0, "vp": 1.5},
        {"name": "crust", "thickness": (22, 40), "vs": (3.5, 3.8), "vp_vs": 1.73},
        {"name": "mantle", "vs": (4.2, 4.6), "vp_vs": 1.8},
    ]
)


def posed(values):
    # The noise level is left to be sampled, as by default; the search must hold it at 1.
    noise = CurveNoise(correlated=False)
    return Problem(MODEL, [DispersionTarget.from_arrays(PERIODS, values, sigma=SIGMA, noise=noise)])


@pytest.fixture(scope="module")
def predict():
    problem = posed(np.full(10, 3.5))
    return lambda points: problem.predict(np.c_[points, np.zeros(len(points))])["rayleigh_phase"]


@pytest.fixture(scope="module")
def problem(predict):
    return posed(predict(TRUTH[None])[0])


def accepted(ensemble):
    return {tuple(node[:3]) for node in ensemble.groups["accepted"]["parameters"].values.round(6)}


def test_it_accepts_what_testing_every_node_accepts(problem, predict):
    axes = np.arange(22, 41), np.linspace(3.5, 3.8, 16), np.linspace(4.2, 4.6, 21)
    nodes = np.array(list(product(*axes)))
    misses = (predict(nodes) - problem.targets[0].data) / SIGMA
    fits = (np.abs(misses).max(axis=1) <= 1) & (np.sqrt(np.square(misses).mean(axis=1)) <= 0.65)
    ensemble = sample(problem, Hedgehog(steps=STEPS, trials=100, starts=4))
    assert accepted(ensemble) == set(map(tuple, nodes[fits].round(6)))
    assert tuple(TRUTH) in accepted(ensemble)
    assert 5 < fits.sum() < ensemble.info["hedgehog"]["tested"] < len(nodes) / 10
    assert (ensemble.posterior["parameters"][..., 3] == 0).all()


def test_a_derived_step_moves_the_most_sensitive_datum_by_its_error(problem, predict):
    ensemble = sample(problem, Hedgehog(trials=100, starts=4))
    steps = np.diag([ensemble.info["hedgehog"]["steps"][name] for name in STEPS])
    change = predict(TRUTH + steps / 2) - predict(TRUTH - steps / 2)
    np.testing.assert_allclose(np.abs(change).max(axis=1), SIGMA, rtol=0.03)
    np.testing.assert_allclose(ensemble.groups["best_fit"]["parameters"][0, 0, :3], TRUTH, 2e-3)


def test_data_that_nothing_fits_name_the_limit_they_need(problem):
    jagged = posed(problem.targets[0].data + 3 * SIGMA * (-1) ** np.arange(10))
    with pytest.raises(ValueError, match=r"needs point_limit = 3.*rms_limit = [23]"):
        sample(jagged, Hedgehog(trials=100, starts=4))


@pytest.mark.parametrize(
    "wrong, message",
    [
        ({"steps": {"crust.vp": 0.1}}, "crust.vp; the parameters"),
        ({"steps": {"crust.vs": 1e-7}, "trials": 50}, "larger step"),
        ({"max_misfit": 1.0}, "without data"),
    ],
)
def test_unusable_settings_are_refused(problem, wrong, message):
    with pytest.raises(ValueError, match=message):
        sample(problem, Hedgehog(**wrong))


def test_a_search_that_is_cut_short_says_so_and_can_be_extended():
    ring = MisfitProblem(lambda p: np.abs(np.hypot(*p.T) - 0.8), [(-1, 1)] * 2, vectorized=True)
    sampler = Hedgehog(steps={"x0": 0.05, "x1": 0.05}, max_misfit=0.051, starts=1, max_models=300)
    checkpoints = []
    short = sample(ring, sampler, on_step=checkpoints.append)
    assert short.info["converged"] is False
    assert "hedgehog_incomplete" in dict(short.warnings)
    whole = sample(ring, sampler.extended(checkpoints[-1].state), resume=checkpoints[-1])
    radii = np.hypot(*np.mgrid[-20:21, -20:21]) * 0.05
    assert whole.info["hedgehog"]["accepted"] == (np.abs(radii - 0.8) <= 0.051).sum()
    assert whole.warnings == ()
