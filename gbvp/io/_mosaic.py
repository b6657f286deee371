"""Elevation models."""

import glob
from collections.abc import Sequence
from pathlib import Path

import xarray as xr
from numpy.typing import ArrayLike

from gbvp.core._grid import grid_region, grid_spacing, sample_grid
from gbvp.core._sphere import Region
from gbvp.core._types import Floats, PathLike
from gbvp.io._grids import read_grid


class Mosaic:
    """Tiles seen as one grid."""

    def __init__(self, grid: xr.DataArray, files: tuple[Path, ...]) -> None:
        self._grid, self.files, self.region, self.spacing = grid, files, grid_region(grid), grid_spacing(grid)

    def read(self, region: Region, *, coarsen: int = 1) -> xr.DataArray:
        """A window."""
        grid = self._grid.sel(
            latitude=slice(region.south, region.north), longitude=slice(region.west, region.east)
        )
        return (
            grid.coarsen(latitude=coarsen, longitude=coarsen, boundary="trim").mean() if coarsen > 1 else grid
        )

    def sample(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Heights at points."""
        return sample_grid(self._grid, latitude, longitude)


def open_dem(source: PathLike | Sequence[PathLike] | xr.DataArray | Mosaic) -> Mosaic:
    """Open an elevation model."""
    if isinstance(source, Mosaic):
        return source
    if isinstance(source, xr.DataArray):
        return Mosaic(source, ())
    files = tuple(map(Path, source if isinstance(source, list | tuple) else sorted(glob.glob(str(source)))))
    grids = [read_grid(file) for file in files]
    grid = grids[0]
    for other in grids[1:]:
        grid = xr.concat([grid, other[:, 1:]], "longitude", join="override")
    return Mosaic(grid, files)
