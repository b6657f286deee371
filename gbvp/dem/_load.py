"""From an elevation model and the user's settings to a `Topography`."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from gbvp.core import _limits
from gbvp.core._errors import InputError, warn
from gbvp.core._grid import grid_region, grid_spacing
from gbvp.core._progress import note
from gbvp.core._sphere import Region
from gbvp.core._types import PathLike
from gbvp.dem._overlay import overlay_on
from gbvp.dem._reference import SAMPLES_PER_WAVE, block_means, block_reference, fill_voids, spectral_cut
from gbvp.dem._topography import ROCK_DENSITY, WATER_DENSITY, Topography
from gbvp.dem._water import LOWEST_LAND, Water, open_sea, sea_within
from gbvp.io import Mosaic, open_dem
from gbvp.reference import GRS80, Ellipsoid

GridSource: TypeAlias = PathLike | Sequence[PathLike] | xr.DataArray | Mosaic

_MARGIN_WAVES, _MARGIN_DEG = 6, 1.5  # the spectral cut looks this far beyond the region, whichever is more
_HEIGHTS = (-11_500.0, 9_500.0)  # m: beyond any on Earth
_DENSITIES = (100.0, 25_000.0)  # kg/m3: wide, but it catches g/cm3


def load_topography(
    dem: GridSource,
    region: Region | None = None,
    *,
    reference_degree: int | None = None,
    reference: GridSource | None = None,
    reference_block_arcmin: float | None = None,
    density: float | GridSource = ROCK_DENSITY,
    floor: GridSource | None = None,
    water_level: float | GridSource | None = None,
    water_density: float = WATER_DENSITY,
    sea: str = "auto",
    ellipsoid: Ellipsoid = GRS80,
) -> Topography:
    """Read the window of an elevation model that covers `region`, which must hold the points' whole caps.

    Parameters
    ----------
    dem
        Heights above the geoid: a file, a pattern, a folder, a list of files or a grid.
    reference_degree, reference, reference_block_arcmin
        At most one, for residual terrain: the DEM cut sharply at a degree, a grid, or the DEM's block means.
        With none, the masses are all the topography above zero, and any water that is given.
    density, water_density
        In kg/m3. That of the rock may be a grid, whose gaps get 2670.
    floor
        Heights of the sea and river floor, for a DEM of the land alone. They also fill the DEM's voids.
    water_level
        With `floor`: a number (0 unless given) is the level of the water wherever the DEM has no data or is
        within 1 m of it, and ``"dem"`` makes the DEM the water's surface wherever `floor` lies below it.
        Without `floor`, every cell below that number is under water. A grid gives the level wherever it
        has data.
    sea
        Where neither settles it, ``"auto"`` takes cells below zero as sea floor if they are joined to the
        edge of the area and to a depth of 450 m. ``"none"`` takes them all as dry land.
    """
    _check(reference_degree, reference, reference_block_arcmin, water_density, sea)
    mosaic, water = open_dem(dem), _water(floor, water_level)
    region = mosaic.region if region is None else region
    if reference_block_arcmin:
        region = region.padded(1.5 * reference_block_arcmin / 60)
    window = _heights(mosaic, region)
    residual = any(choice is not None for choice in (reference_degree, reference, reference_block_arcmin))
    guess_sea = sea == "auto" and not water.settles_the_sea

    wide, wide_sea = window, None
    if reference_degree is not None or (guess_sea and np.any(window.values < 0)):
        wide = _surroundings(mosaic, region, reference_degree)
        wide_sea = open_sea(wide) if guess_sea else None
    sea_cells = sea_within(window, wide, wide_sea)
    surface, rock = water.merge(window, sea_cells)
    wet = _report_water(surface, rock, water, guess_sea and residual, residual or water.given)
    topography = Topography(
        surface,
        rock if wet else None,
        density=_density(density, surface, water_density if wet else 0.0),
        water_density=float(water_density),
        ellipsoid=ellipsoid,
        origin=_origin(window, mosaic),
    )
    del window, sea_cells
    if reference_degree is not None:
        return _with_spectral_reference(topography, water.merge(wide, wide_sea), reference_degree)
    if reference_block_arcmin is not None:
        step = reference_block_arcmin / 60
        under = block_reference(rock, step) if wet else None
        return replace(topography, reference=block_reference(surface, step), reference_floor=under)
    return topography if reference is None else _with_given_reference(topography, open_dem(reference))


def open_if_grid(source: float | GridSource | None) -> Any:
    """A setting that names a grid as its mosaic, and any other as it is."""
    plain = (
        source is None or isinstance(source, Real | float) or (isinstance(source, str) and source == "dem")
    )
    return source if plain else open_dem(source)  # type: ignore[arg-type]


def _check(degree: int | None, grid: object, block: float | None, water_density: float, sea: str) -> None:
    if sum(choice is not None for choice in (degree, grid, block)) > 1:
        raise InputError("more than one reference surface is given", "Give a degree, a grid or a block size")
    if degree is not None:
        if not (degree >= 0 and float(degree).is_integer()):
            raise InputError(
                f"{degree} is not a degree", "Give that of the global model", key="reference_degree"
            )
        _limits.DEGREE.check(degree, "Give the degree of the global model")
    if block is not None and not 0.1 <= block <= 600:
        raise InputError(
            f"blocks of {block}' make no reference surface", "Give 0.1 to 600", key="reference_block_arcmin"
        )
    _check_density(water_density, water_density, "water_density")
    if sea not in ("auto", "none"):
        raise InputError(f"{sea!r} is not a way to find the sea", "Use auto or none", key="sea")


def _check_density(low: float, high: float, key: str, file: PathLike | None = None) -> None:
    for value in (low, high):
        if not _DENSITIES[0] <= value <= _DENSITIES[1]:
            raise InputError(
                f"{value:g} is not a density in kg/m3",
                "Rock is about 2670, and sea water 1030",
                file=file,
                key=key,
            )


def _water(floor: GridSource | None, level: float | GridSource | None) -> Water:
    bed = None if floor is None else open_dem(floor)
    if isinstance(level, Real | float):
        if not _HEIGHTS[0] < float(level) < _HEIGHTS[1]:
            raise InputError(f"{level} is not a height", "Give metres above the geoid", key="water_level")
        return Water(bed, float(level))
    if isinstance(level, str) and level == "dem":
        if bed is None:
            raise InputError(
                "the DEM cannot be both the water's surface and its floor",
                "Give a floor grid",
                key="water_level",
            )
        return Water(bed, "dem")
    return Water(bed, None if level is None else open_dem(level))


def _name(mosaic: Mosaic) -> PathLike | None:
    return mosaic.files[0] if len(mosaic.files) == 1 else None


def _heights(mosaic: Mosaic, region: Region, coarsen: int = 1) -> xr.DataArray:
    grid = mosaic.read(region.padded(2 * coarsen * max(mosaic.spacing)), coarsen=coarsen)
    grid = grid[:, : round(360 / grid_spacing(grid)[1])].astype(np.float32, copy=False)  # once round at most
    for value in (np.fmin.reduce(grid.values, axis=None), np.fmax.reduce(grid.values, axis=None)):
        if value < _HEIGHTS[0] or value > _HEIGHTS[1]:
            raise InputError(
                f"the grid holds a height of {value:g} m",
                "Heights must be in metres. If this value marks missing data, declare it in the file",
                file=_name(mosaic),
            )
    return grid


def _surroundings(mosaic: Mosaic, region: Region, degree: int | None) -> xr.DataArray:
    """A wider and coarser window. It ends on whole degrees, so that like regions get the same one."""
    wavelength = 360 / max(2190 if degree is None else degree, 1)
    box, whole = region.padded(min(max(_MARGIN_DEG, _MARGIN_WAVES * wavelength), 180)), mosaic.region
    west, south = np.floor(box.west), np.floor(box.south)
    box = Region(west, min(np.ceil(box.east), west + 360), south, np.ceil(box.north))
    step = min(wavelength, (whole.north - whole.south) / 4, (whole.east - whole.west) / 4) / SAMPLES_PER_WAVE
    coarsen = max(1, int(step / max(mosaic.spacing)))
    if whole.east - whole.west > 359:  # blocks must close round the globe
        coarsen = next(k for k in range(coarsen, 0, -1) if round(360 / mosaic.spacing[1]) % k == 0)
    return _heights(mosaic, box, coarsen)


def _origin(window: xr.DataArray, mosaic: Mosaic) -> tuple[int, int]:
    box, whole, (dlat, dlon) = grid_region(window), mosaic.region, mosaic.spacing
    return round((box.south - whole.south) / dlat), round((box.west - whole.west + dlon) % 360 / dlon) - 1


def _report_water(
    surface: xr.DataArray, rock: xr.DataArray, water: Water, guessed: bool, counts: bool
) -> bool:
    """Say what was taken as water, and return whether any of it counts as mass."""
    wet = rock.values < surface.values
    share = np.count_nonzero(wet) / wet.size
    if share and counts:
        how = (
            ""
            if water.given
            else ": the cells below zero that join the open sea (sea = none leaves them dry)"
        )
        note(f"{share:.1%} of the terrain's window is water{how}")
    if water.given and not share:
        warn(
            "no cell of the terrain's window lies under the water that is given. For rivers, give their level"
        )
    if (
        water.floor
        and water.level == "dem"
        and np.count_nonzero(wet & (surface.values > 10)) > 0.3 * wet.size
    ):
        warn(
            f"{share:.0%} of the window is taken as water. With water_level = dem, the floor grid must have no data on land"
        )
    low = np.count_nonzero((surface.values < -10) & ~wet) / wet.size
    if guessed and (low > 0.01 or np.any((surface.values < LOWEST_LAND) & ~wet)):
        warn(
            f"{low:.1%} of the terrain's window lies well below zero and is taken as dry land. "
            "Set water_level = 0 if it is sea floor, or sea = none if it is dry"
        )
    return bool(share and counts)


def _density(source: float | GridSource, cells: xr.DataArray, water_density: float) -> xr.DataArray | float:
    density: xr.DataArray | float
    if isinstance(source, Real | float):
        density, file = float(source), None
    else:
        mosaic = open_dem(source)
        grid, file = mosaic.read(grid_region(cells).padded(2 * max(mosaic.spacing))), _name(mosaic)
        if grid.isnull().any() or not _covered(grid, cells):
            warn(f"the density grid does not cover the terrain's window; the rest has {ROCK_DENSITY:g} kg/m3")
            grid = _bordered(grid)
        density = grid.fillna(ROCK_DENSITY).astype(np.float32)
    low, high = float(np.min(density)), float(np.max(density))
    _check_density(low, high, "density", file)
    if low <= water_density:
        raise InputError(
            f"rock of {low:g} kg/m3 is no denser than the water",
            "Check both densities",
            file=file,
            key="density",
        )
    return density


def _covered(grid: xr.DataArray, cells: xr.DataArray) -> bool:
    """Whether a grid covers the cells, but for the spare ones that every window is read with."""
    overlay = overlay_on(grid, cells)
    return all(overlay.covers(np.arange(3, size - 3), axis).all() for axis, size in enumerate(cells.shape))


def _bordered(grid: xr.DataArray) -> xr.DataArray:
    """The grid with a ring of voids round it, if it does not close round the globe."""
    for name, step in zip(grid.dims, grid_spacing(grid), strict=True):
        axis = grid[name].values
        if axis.size * step < 360 - 2.5 * step:
            grid = grid.pad({name: 1}).assign_coords({name: [axis[0] - step, *axis, axis[-1] + step]})
    return grid


def _with_spectral_reference(
    topography: Topography, wide: tuple[xr.DataArray, xr.DataArray], degree: int
) -> Topography:
    wavelength, box = 360 / max(degree, 1), grid_region(wide[0])
    if np.isnan(wide[0].values).all():
        raise InputError("the elevation model has no data in the region", "Give one that covers the points")
    if grid_spacing(topography.surface)[0] > wavelength / 2:
        warn(
            f"the DEM is too coarse to hold terrain beyond degree {degree}, so its residual effect is nearly nothing"
        )
    width = (box.east - box.west) * np.cos(np.radians(np.clip(0, box.south, box.north)))
    if min(box.north - box.south, width) < min(2 * wavelength, 170):
        warn(
            f"the DEM is less than two waves of degree {degree} ({2 * wavelength:.2g} deg) across, "
            "so its reference surface is poorly defined. Give a wider DEM, or a reference grid"
        )

    def cut(coarse: xr.DataArray, fine: xr.DataArray) -> xr.DataArray:
        if topography.floor is not None:  # rivers and coasts are lost when water is merged on coarse cells
            means, share = block_means(fine, coarse)
            coarse = coarse.copy(data=np.where(share > 0.999, means, coarse.values))
        return spectral_cut(coarse, degree)

    if topography.floor is None and np.any(wide[1].values < wide[0].values):
        # Water beyond the window has no layer of its own, so it enters as the rock of equal mass.
        ratio = topography.water_density / float(np.mean(topography.density))
        wide = wide[1] + ratio * (wide[0] - wide[1]), wide[1]
    under = None if topography.floor is None else cut(wide[1], topography.floor)
    return replace(topography, reference=cut(wide[0], topography.surface), reference_floor=under)


def _with_given_reference(topography: Topography, mosaic: Mosaic) -> Topography:
    """The grid is the reference Earth's rock, with sea over it where it is below zero and there is water."""
    surface, floor = topography.surface, topography.floor
    grid = _heights(mosaic, topography.region)
    if grid.isnull().any() or not _covered(grid, surface):
        overlay, (rows, columns) = overlay_on(_bordered(grid.notnull()).fillna(0), surface), surface.shape
        known = np.array([overlay.nearest(np.array(row), np.arange(columns)) > 0 for row in range(rows)])
        if not known.any():
            raise InputError(
                "the reference grid has no data in the region",
                "Give one that covers the points",
                file=_name(mosaic),
            )
        if np.any(~known & ~np.isnan(surface.values)):
            warn(
                "the reference grid does not cover all of the terrain's window; the rest holds no residual mass"
            )
        surface, floor = surface.where(known), None if floor is None else floor.where(known)
        grid = fill_voids(grid)
    if floor is None:
        return replace(topography, surface=surface, reference=grid)
    return replace(topography, surface=surface, floor=floor, reference=grid.clip(min=0), reference_floor=grid)
