import json
from pathlib import Path

import numpy as np
import pytest

from mohoscope import InputError, invert, load_run
from mohoscope._io.model_tables import read_model_table
from mohoscope._station.config import load_config

CONFIGS = Path(__file__).parents[3] / "configs"
CURVE = "".join(
    f"SURF96 R C X 0 {period} {velocity} 0.03\n"
    for period, velocity in ((10, 3.3), (20, 3.55), (40, 3.9))
)
STATION = """
sampler = "na"
figures = []
model.layers = [{ thickness = [20, 50], vs = [3.2, 4.0] }, { vs = [4.2, 4.8] }]
dispersion = { files = "curve.surf96", noise = { sample_level = false, correlated = false } }
[samplers.na]
refine = false
ensembles = 2
initial = 400
samples = 100
iterations = 3
resamples = 20
refinement = { particles = 16, moves = 2, warmup = 20, min_steps = 50, max_steps = 50 }
"""


@pytest.fixture
def table(tmp_path):
    points = np.random.default_rng(0).random((1000, 3)) * [30, 1, 360] + [20, 3, 0]
    chi2 = ((points[:, 0] - 35) / 4) ** 2 + (((points[:, 2] + 180) % 360 - 180) / 50) ** 2
    paths = tmp_path / "models.csv", tmp_path / "bounds.csv"
    header = "chi2,Vs,Depth (km),strike,run"
    columns = np.c_[chi2, points[:, [1, 0, 2]], np.arange(1000)]
    np.savetxt(paths[0], columns, delimiter=",", header=header, comments="")
    paths[1].write_text("name,low,high,periodic\ndepth,20,50\nvs,3,4,no\nstrike,0,360,yes\n")
    return paths


def test_a_table_is_appraised(cli, table, tmp_path, monkeypatch):
    monkeypatch.setattr("mohoscope._station.folder.begin_painting", lambda *_: list)
    words = (
        "appraise",
        table[0],
        "--bounds",
        table[1],
        "--resamples",
        150,
        "--out",
        tmp_path / "out",
    )
    assert cli(*words).exit_code == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    depth, strike = (summary["parameters"][name] for name in ("depth", "strike"))
    assert [depth["q05"], depth["q95"]] == pytest.approx([35 - 6.6, 35 + 6.6], abs=1)
    assert strike["q95"] - strike["q05"] == pytest.approx(164, rel=0.15)
    assert {"voronoi_unchecked", "columns_ignored"} <= {w["code"] for w in summary["warnings"]}
    assert "voronoi_moments" in load_run(tmp_path / "out").ensemble.groups
    assert "--overwrite" in cli(*words).output


@pytest.mark.parametrize(
    "which, old, new, message",
    [
        (0, "chi2", "cost", "exactly one of misfit"),
        (0, "run", "misfit", "exactly one of misfit"),
        (0, "strike", "trend", "no column is named strike"),
        (1, "20,50", "50,20", "line 2: the bounds of depth must ascend"),
        (1, "vs,", "Depth,", "has bounds already"),
        (1, "yes", "often", "Write yes or no"),
    ],
)
def test_unclear_tables_are_refused(table, which, old, new, message):
    table[which].write_text(table[which].read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_model_table(*table)


def test_wrong_requests_are_refused(cli, table, tmp_path):
    requests = {
        "--bounds": (table[0],),
        "no misfit function": (table[0], "--bounds", table[1], "--refine"),
        "lower resamples": (table[0], "--bounds", table[1], "--resamples", 10**7),
        "does not exist": (tmp_path / "absent",),
        "no finished run": (tmp_path,),
    }
    for message, words in requests.items():
        result = cli("appraise", *words, "--out", tmp_path / "out")
        assert result.exit_code == 2
        assert message in result.output


def test_refining_a_saved_run_equals_a_run_that_refines(cli, tmp_path):
    (tmp_path / "curve.surf96").write_text(CURVE)
    (tmp_path / "station.toml").write_text(STATION)
    first = invert(tmp_path / "station.toml", out=tmp_path / "first").ensemble
    assert (
        cli("appraise", tmp_path / "first", "--refine", "--out", tmp_path / "next").exit_code == 0
    )
    refined = load_run(tmp_path / "next").ensemble
    again = invert(tmp_path / "next" / "config.toml").ensemble
    np.testing.assert_array_equal(
        refined.groups["voronoi"]["parameters"], first.posterior["parameters"]
    )
    np.testing.assert_array_equal(refined.posterior["parameters"], again.posterior["parameters"])

    (tmp_path / "curve.surf96").write_text(CURVE.replace("3.55", "3.65"))
    result = cli("appraise", tmp_path / "first", "--out", tmp_path / "stale")
    assert result.exit_code == 2
    assert "have changed" in result.output


@pytest.mark.parametrize("name", ["dibona", "joint", "emcee", "hedgehog"])
def test_the_example_configs_load(name):
    config = load_config(CONFIGS / f"{name}.toml", {}).resolved()
    assert config.chosen_sampler().name == config.sampler
    assert name != "dibona" or len(config.model.parameters) == 17
