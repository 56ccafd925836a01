"""Writing datasets as netCDF."""

import io
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from mohoscope._io.atomic import atomic_path


def write_netcdf(content: xr.Dataset | xr.DataArray | Mapping[str, xr.Dataset], path: Path) -> None:
    """Write one dataset, or several as the groups of one file.

    The file is built in memory, since HDF5 does not fail cleanly when the disk is full. It goes
    through the store because `to_netcdf` takes a cluster-wide lock wherever Dask has a client.
    """
    if isinstance(content, xr.DataArray):
        content = content.to_dataset()
    groups = [(None, content)] if isinstance(content, xr.Dataset) else list(content.items())
    buffer = io.BytesIO()
    for index, (name, group) in enumerate(groups):
        mode = "a" if index else "w"
        store = xr.backends.H5NetCDFStore.open(buffer, mode=mode, group=name, lock=False)
        group.dump_to_store(store)
        store.close()
    with atomic_path(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())
