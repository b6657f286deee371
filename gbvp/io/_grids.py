"""Grids in and out."""

from typing import TypeAlias

import numpy as np
import xarray as xr

from gbvp.core._atomic import atomic_file
from gbvp.core._grid import grid_region, grid_spacing, make_grid
from gbvp.core._types import PathLike

GridSource: TypeAlias = PathLike | xr.DataArray


def read_grid(source: GridSource, *, variable: str | None = None) -> xr.DataArray:
    """Read a grid."""
    import rasterio

    if isinstance(source, xr.DataArray):
        return source
    if str(source).endswith(".nc"):
        data = xr.load_dataset(source)
        return data[variable or next(iter(data))]
    if str(source).endswith(".xyz"):
        rows = np.loadtxt(source)
        (lat, i), (lon, j) = (np.unique(rows[:, k], return_inverse=True) for k in (0, 1))
        values = np.full((lat.size, lon.size), np.nan)
        values[i, j] = rows[:, 2]
        return make_grid(values, lat, lon)
    with rasterio.open(source) as file:
        values, t = file.read(1, masked=True).astype(float).filled(np.nan), file.transform
        values = values * file.scales[0] + file.offsets[0]
    lat, lon = t.f + t.e * (np.arange(values.shape[0]) + 0.5), t.c + t.a * (np.arange(values.shape[1]) + 0.5)
    return make_grid(values, lat, lon).sortby("latitude")


def write_grid(grid: xr.DataArray | xr.Dataset, path: PathLike) -> None:
    """Write a grid in the format that the suffix names."""
    import rasterio

    with atomic_file(path) as scratch:
        if scratch.suffix == ".nc":
            grid.to_netcdf(scratch)
            return
        (dlat, dlon), box = grid_spacing(grid), grid_region(grid)
        transform = rasterio.Affine(dlon, 0, box.west, 0, -dlat, box.north)
        with rasterio.open(
            scratch, "w", "GTiff", grid.shape[1], grid.shape[0], 1, "EPSG:4326", transform, "float64", np.nan
        ) as file:
            file.write(np.asarray(grid)[::-1], 1)
