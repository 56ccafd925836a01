"""The output folder of `mohoscope hk`."""

from pathlib import Path

from mohoscope._hk.result import HKResult
from mohoscope._io.output import FORMAT, claim_folder, save_figure, write_summary
from mohoscope._io.receiver_functions import source_files


def write_hk(result: HKResult, folder: Path, *, overwrite: bool = False) -> None:
    """Write hk.nc, figures/hk and summary.json."""
    with claim_folder(folder, overwrite=overwrite):
        import xarray as xr

        from mohoscope._hk.figure import hk_figure
        from mohoscope._io.netcdf import write_netcdf

        grid = xr.Dataset(
            {
                "stack": (("moho_depth", "vp_vs"), result.stack.astype("float32")),
                "bootstrap_moho_depth": ("draw", result.bootstrap[:, 0], {"units": "km"}),
                "bootstrap_vp_vs": ("draw", result.bootstrap[:, 1]),
            },
            {"moho_depth": ("moho_depth", result.depths, {"units": "km"}), "vp_vs": result.ratios},
            {"format": FORMAT, "vp": result.vp},
        )
        write_netcdf(grid, folder / "hk.nc")
        save_figure(hk_figure(result), folder, "hk")
        write_summary(
            folder, result.summary(), warnings=result.warnings, inputs=source_files(result.rfs)
        )
