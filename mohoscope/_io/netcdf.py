"""Writing a dataset as netCDF."""

import io
from pathlib import Path

import xarray as xr

from mohoscope._io.atomic import atomic_path


def write_netcdf(dataset: xr.Dataset | xr.DataArray, path: Path) -> None:
    """Built in memory, since HDF5 does not fail cleanly when the disk is full."""
    buffer = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf")  # type: ignore[call-overload]
    with atomic_path(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())
