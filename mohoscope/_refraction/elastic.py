"""Tables of the elastic constants of a model file or a posterior."""

from pathlib import Path

import numpy as np
import xarray as xr

from appraisal._profiles import depth_grid, profile_quantiles
from forward._elastic import elastic_constants
from mohoscope._errors import InputError
from mohoscope._io.atomic import write_text
from mohoscope._io.models import read_model
from mohoscope._io.output import claim_folder, save_figure, write_summary
from mohoscope._refraction.figures import elastic_figure
from mohoscope._terminal import log


def write_elastic_constants(source: Path, out: Path, *, overwrite: bool = False) -> None:
    """Write elastic.csv: by layer for a model file, by depth with quantiles for a run folder."""
    if source.resolve() == out.resolve():
        raise InputError(f"{out} is the run's own folder. Choose another --out.")
    if source.is_dir():
        from mohoscope._run.folder import POSTERIOR, load_run

        models, file = load_run(source).ensemble.posterior, source / POSTERIOR
    else:
        layers = read_model(source).arrays().items()
        models, file = xr.Dataset({name: ("layer", values) for name, values in layers}), source
    constants = elastic_constants(models)._asdict()
    depths = depth_grid(models)
    bands = {name: profile_quantiles(models.assign(constants), depths, name) for name in constants}

    units = {name: "" if name == "poisson_ratio" else " (GPa)" for name in constants}
    if source.is_dir():
        columns = {"depth (km)": depths}
        for name, band in bands.items():
            levels = zip(("q05", "median", "q95"), band, strict=True)
            columns |= {f"{name}_{level}{units[name]}": values for level, values in levels}
    else:
        thickness = models["thickness"].values
        columns = {"top (km)": thickness.cumsum() - thickness, "thickness (km)": thickness}
        columns |= {name + units[name]: values.values for name, values in constants.items()}
    rows = (",".join(f"{value:.5g}" for value in row) for row in np.transpose([*columns.values()]))
    with claim_folder(out, overwrite=overwrite):
        write_text(out / "elastic.csv", "\n".join([",".join(columns), *rows]) + "\n")
        save_figure(elastic_figure(depths, bands), out, "elastic")
        write_summary(out, {"table": "elastic.csv"}, inputs=[file])
    log.info("Wrote %s.", out / "elastic.csv")
