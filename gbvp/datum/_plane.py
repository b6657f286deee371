"""A square lattice on the tangent plane of a region, on which weights are taken apart into waves."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft, sparse

from gbvp.core._grid import grid_spacing
from gbvp.core._sphere import EARTH_RADIUS, unit_vectors
from gbvp.core._types import Floats, Ints
from gbvp.gravity._covariance import Sites
from gbvp.gravity._long_waves import SATELLITE_DEGREE

_LEAST_SIDE, _LEAST_STEP = np.radians(8.0), np.radians(1.5 / 60)
_MOST_CELLS = 1024


@dataclass(frozen=True, eq=False)
class Plane:
    """`size` cells of `step` radians on a side. Its waves are those of the real FFT, in order of `degree`."""

    axes: Floats
    step: float
    size: int
    index: Ints
    degree: Ints

    @classmethod
    def under(cls, nodes: Sites, grid: xr.Dataset) -> "Plane":
        """A lattice wide enough that the nodes do not wrap round it."""
        directions = nodes._rows[:, :3] / EARTH_RADIUS
        centre = directions.mean(axis=0)
        latitude = np.degrees(np.arctan2(centre[2], np.hypot(centre[0], centre[1])))
        longitude = np.degrees(np.arctan2(centre[1], centre[0]))
        axes = unit_vectors(np.array([latitude + 90, 0.0]), np.array([longitude, longitude + 90]))
        side = max(_LEAST_SIDE, 1.25 * float(np.ptp(directions @ axes.T, axis=0).max()))
        step = max(_LEAST_STEP, np.radians(grid_spacing(grid)[0]), side / _MOST_CELLS)
        size = fft.next_fast_len(int(np.ceil(side / step)), real=True)
        rows, columns = np.meshgrid(fft.fftfreq(size), fft.rfftfreq(size), indexing="ij")
        degree = np.rint(2 * np.pi / step * np.hypot(rows, columns)).astype(np.int64).ravel()
        half = ((columns > 0) | (rows > 0)).ravel()  # each wave once, without its mirror image
        index = np.flatnonzero(half & (degree < np.pi / step) & (degree > SATELLITE_DEGREE))
        index = index[np.argsort(degree[index], kind="stable")]
        return cls(axes, step, size, index, degree[index])

    @property
    def top_degree(self) -> int:
        """The degree of the shortest wave."""
        return int(self.degree[-1])

    def spread(self, variances: Floats) -> Floats:
        """Degree variances as variances of the waves: each degree goes to the waves nearest to it."""
        degrees, which, counts = np.unique(self.degree, return_inverse=True, return_counts=True)
        starts = np.append(SATELLITE_DEGREE + 1, (degrees[1:] + degrees[:-1]) // 2 + 1)
        # Rings hold unequal numbers of waves, so neighbouring rings pool their variance by that number.
        pool = np.unique(np.floor(degrees * self.size * self.step / (2 * np.pi) + 0.5), return_inverse=True)[
            1
        ]
        power = np.bincount(pool, np.add.reduceat(variances[: self.top_degree + 1], starts))
        return (power / np.bincount(pool, counts))[pool[which]]

    def deposit(self, sites: Sites) -> sparse.csr_array:
        """The matrix that shares a weight at each site among the four cells round it."""
        position = self._position(sites)
        corner = np.floor(position).astype(np.int64)
        cells, shares = [], []
        for offset in ((0, 0), (0, 1), (1, 0), (1, 1)):
            cells.append(((corner + offset) % self.size) @ [self.size, 1])
            shares.append(np.prod(1 - np.abs(position - corner - offset), axis=1))
        rows = np.tile(np.arange(len(sites)), 4)
        entries = np.concatenate(shares).astype(np.float32), (rows, np.concatenate(cells))
        return sparse.csr_array(entries, shape=(len(sites), self.size**2))

    def transform(self, cells: np.ndarray) -> np.ndarray:
        """The amplitude of each wave in rows of deposited weights, with the deposit's smoothing undone."""
        waves = fft.rfft2(cells.astype(np.float32).reshape(-1, self.size, self.size))
        blur = np.outer(np.sinc(fft.fftfreq(self.size)), np.sinc(fft.rfftfreq(self.size))) ** 2
        return waves.reshape(len(waves), -1)[:, self.index] / blur.ravel()[self.index].astype(np.float32)

    def phases(self, sites: Sites) -> np.ndarray:
        """The amplitude of each wave in a unit weight at each site."""
        down, across = self._position(sites).T
        rows = np.exp(-2j * np.pi * np.outer(down, fft.fftfreq(self.size))).astype(np.complex64)
        columns = np.exp(-2j * np.pi * np.outer(across, fft.rfftfreq(self.size))).astype(np.complex64)
        return (rows[:, :, None] * columns[:, None, :]).reshape(len(sites), -1)[:, self.index]

    def weakening(self, height: float) -> np.ndarray:
        """The share of each wave that reaches a height in metres."""
        return np.exp(-self.degree * height / EARTH_RADIUS).astype(np.float32)

    def _position(self, sites: Sites) -> Floats:
        return sites._rows[:, :3] @ self.axes.T / (EARTH_RADIUS * self.step)
