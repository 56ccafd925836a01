import numpy as np
import pytest

from appraisal._figures import voronoi
from appraisal._voronoi import appraise_models
from inversion import Ensemble, MisfitProblem

BOUNDS = {"a": (-4.0, 4.0), "b": (0.0, 100.0), "c": (0.0, 1.0)}
MEAN, DEVIATION = np.array([1.0, 40.0, 0.5]), np.array([0.8, 12.0, 0.1])


def misfit(points):
    return 0.5 * np.square((points - MEAN) / DEVIATION).sum(axis=1)


@pytest.fixture(scope="module")
def models():
    return np.random.default_rng(0).uniform(*np.transpose(list(BOUNDS.values())), (1000, 3))


def test_a_table_gives_the_moments_of_its_posterior(models):
    ensemble = appraise_models(models, misfit(models), BOUNDS, resamples=200)
    found = ensemble.groups["voronoi_moments"]
    np.testing.assert_allclose((found["mean"] - MEAN) / DEVIATION, 0, atol=0.15)
    np.testing.assert_allclose(np.sqrt(np.diag(found["covariance"])), DEVIATION, rtol=0.15)
    np.testing.assert_allclose(np.diag(found["resolution"]), [0.88, 0.83, 0.88], atol=0.05)
    assert list(dict(ensemble.warnings)) == ["voronoi_unchecked"]
    assert [name for name, _ in voronoi.figures(ensemble)] == ["search", "resolution"]


def test_no_resample_lies_in_the_cell_of_a_failed_model(models):
    misfits = np.where(models[:, 0] > 1, np.nan, misfit(models))
    ensemble = appraise_models(models, misfits, BOUNDS, resamples=50)
    assert np.isfinite(ensemble.groups["sample_stats"]["log_like"]).all()
    assert np.quantile(ensemble.posterior["parameters"].sel(parameter="a"), 0.9) < 1.3


def test_with_the_misfit_a_table_is_checked_and_refined(models):
    problem = MisfitProblem(misfit, BOUNDS, vectorized=True)
    brief = {"particles": 32, "moves": 2, "warmup": 50, "min_steps": 100, "max_steps": 100}
    ensemble = appraise_models(
        models, misfit(models), problem, resamples=50, refine=True, refinement=brief
    )
    checks = ensemble.groups["voronoi_error"]
    assert 0.5 < np.corrcoef(checks["true"], checks["approximate"])[0, 1] < 1
    legend = dict(voronoi.figures(ensemble))["refinement"].legends[0]
    assert [text.get_text() for text in legend.texts] == ["Refined", "Voronoi", "Best fit"]


def test_other_ensembles_get_no_figure():
    assert list(voronoi.figures(Ensemble({}))) == []


def test_unusable_tables_are_refused(models):
    with pytest.raises(ValueError, match="one misfit for each row"):
        appraise_models(models, misfit(models)[1:], BOUNDS)
    with pytest.raises(ValueError, match="outside its bounds of 0 to 50"):
        appraise_models(models, misfit(models), BOUNDS | {"b": (0, 50)})
    with pytest.raises(ValueError, match="two or more models"):
        appraise_models(models, np.nan * misfit(models), BOUNDS)
    with pytest.raises(ValueError, match="need the misfit"):
        appraise_models(models, misfit(models), BOUNDS, refine=True)
