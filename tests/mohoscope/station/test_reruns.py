"""A folder's result always belongs to the inputs and settings that it is returned for."""

import json
import shutil
from dataclasses import replace

import arviz
import numpy as np
import pytest

import mohoscope
from forward import LayeredModel, dispersion
from mohoscope import InputError
from mohoscope._station.config import load_config
from mohoscope._station.resuming import RunState

PERIODS = np.geomspace(5, 40, 8)
SETTINGS = {
    "model": {"layers": [{"thickness": [20, 50], "vp": 6.3, "vs": 3.6}, {"vp": 8.1, "vs": 4.5}]},
    "samplers": {
        "tempered": {"runs": 2, "particles": 32, "moves": 3, "warmup": 100, "max_steps": 200}
    },
    "figures": False,
}


def invert(curve, **changes):
    table = {"files": [curve], "noise": {"correlated": False}}
    return mohoscope.invert(dispersion=table, **SETTINGS | changes)


@pytest.fixture(scope="module")
def curve():
    model = LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.78, 3.33])
    values = np.asarray(dispersion(model, PERIODS)) + np.random.default_rng(0).normal(0, 0.02, 8)
    return mohoscope.DispersionCurve(periods=PERIODS, values=values, sigma=np.full(8, 0.02))


@pytest.fixture(scope="module")
def run(curve, tmp_path_factory):
    return invert(curve, out=tmp_path_factory.mktemp("run"))


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "copy")


@pytest.mark.parametrize("change", [{"velocity": "group"}, {"wave": "love"}, {"mode": 1}])
def test_the_same_numbers_of_another_kind_are_another_run(curve, copy, change):
    with pytest.raises(InputError, match="overwrite"):
        invert(replace(curve, **change), out=copy)


def test_an_aborted_overwrite_leaves_a_run_that_extends(curve, run, copy, monkeypatch):
    record = RunState.record

    def killed(self, checkpoint):
        record(self, checkpoint)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(RunState, "record", killed)
        with pytest.raises(KeyboardInterrupt):
            invert(curve, out=copy, overwrite=True, seed=5)
    assert mohoscope.load_run(copy).summary == run.summary
    longer = invert(curve, out=copy, extend=True)
    assert longer.summary["sampling"]["steps"] > run.summary["sampling"]["steps"]


def test_a_missing_report_is_written_again(curve, copy):
    (copy / "report.html").unlink()
    invert(curve, out=copy)
    assert "Moho" in (copy / "report.html").read_text(encoding="utf-8")


def test_a_run_saved_later_is_the_run_that_out_gives(curve, run, tmp_path):
    unsaved = invert(curve)
    assert len(repr(unsaved)) < 200
    folder = unsaved.save(tmp_path / "later")
    saved = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert saved["quantities"] == run.summary["quantities"]
    written = (folder / "posterior.nc").stat().st_mtime_ns
    invert(curve, out=folder)
    assert (folder / "posterior.nc").stat().st_mtime_ns == written


def test_loo_works_where_the_terms_are_independent(run):
    terms = run.ensemble.groups["log_likelihood"]["rayleigh_phase"].sum("rayleigh_phase_period")
    whole = run.ensemble.groups["sample_stats"]["log_like"].sel(draw=terms["draw"])
    np.testing.assert_allclose(terms, whole, atol=0.02)
    found = arviz.loo(arviz.from_netcdf(run.folder / "posterior.nc"))
    # Each of the two parameters costs about one unit of predictive density.
    assert 0 < whole.mean() - (found.elpd if hasattr(found, "elpd") else found.elpd_loo) < 4


def test_one_nested_setting_keeps_the_rest_of_the_effort():
    settings = {"sampler": "na", "effort": "thorough"}
    settings["samplers"] = {"na": {"refinement": {"ladders": 3}}}
    refinement = load_config(None, settings).resolved().chosen_sampler().refinement
    assert (refinement.ladders, refinement.ess, refinement.particles) == (3, 3000, 512)


def test_a_numerical_failure_is_not_called_bad_input(curve, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("Matrix is not positive definite")

    monkeypatch.setattr("mohoscope._station.invert.sample", fail)
    with pytest.raises(np.linalg.LinAlgError):
        invert(curve)
