"""The errors of height anomalies and their covariance between stations. docs/errors.md gives the method.

A solution is linear in the observations, so its error is the true residual less a weighted sum of them.
The variance of that follows from the residual's spectrum and from the weights, wherever the data lie.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from gbvp.bvp import IntegrationFunction, cell_weights
from gbvp.core._sphere import spherical_distance
from gbvp.core._threads import one_blas_thread
from gbvp.core._types import Floats
from gbvp.datum._plane import Plane
from gbvp.gravity._covariance import Sites
from gbvp.gravity._field import ResidualField, wanted_nodes
from gbvp.gravity._long_waves import SATELLITE_DEGREE
from gbvp.gravity._spectrum import DEGREES, TO_HEIGHT
from gbvp.reference import GRS80

PARTS = ("commission", "omission", "truncation", "gaps", "noise", "survey_bias", "terrain")

_BATCH = 16
_SHARED_MODES = 6_000_000  # stations times waves that are kept for the covariance between stations


@dataclass(frozen=True, eq=False)
class Budget:
    """Covariance matrices of height anomalies, in m2: `total`, and one for each of the `PARTS`.

    The parts are correlated a little, so `total` is not quite their sum. `shares` allows for that.
    """

    total: Floats
    parts: dict[str, Floats]

    @classmethod
    def of(cls, size: int, total: Floats | None = None, **parts: Floats) -> "Budget":
        """A budget with zero for the parts that are not given, whose total is their sum unless it is."""
        zero = np.broadcast_to(0.0, (size, size))
        return cls(sum(parts.values(), zero) if total is None else total, dict.fromkeys(PARTS, zero) | parts)

    def __add__(self, other: "Budget") -> "Budget":
        return Budget(
            self.total + other.total, {name: self.parts[name] + other.parts[name] for name in PARTS}
        )

    def shares(self, functions: Floats | None = None) -> dict[str, Floats]:
        """The variances by part, adding up to the total: of each station, or of linear functions of them."""

        def variance(matrix: Floats) -> Floats:
            own = np.diag(matrix) if functions is None else np.sum(functions @ matrix * functions, axis=1)
            return np.maximum(own, 0)

        parts = {name: variance(matrix) for name, matrix in self.parts.items()}
        scale = variance(self.total) / np.maximum(sum(parts.values()), 1e-30)
        return {name: values * scale for name, values in parts.items()}


def long_wave_budget(stations: Sites, spectrum: Floats, kept: Floats) -> Budget:
    """The model's error at the degrees that only satellites see, which links stations however far apart.

    `kept` has a row for each station, with the share of each of those degrees that the data do not mend.
    """
    cosine = np.cos(_angles(stations))
    before, legendre, total = np.ones_like(cosine), cosine, np.zeros_like(cosine)
    for n in range(2, SATELLITE_DEGREE + 1):
        before, legendre = legendre, ((2 * n - 1) * cosine * legendre - (n - 1) * before) / n
        total += spectrum[n] * TO_HEIGHT[n] * np.outer(kept[:, n], kept[:, n]) * legendre
    return Budget.of(len(stations), commission=total)


def model_budget(
    stations: Sites, spectrum: Floats, model_degree: int, lowest: int = SATELLITE_DEGREE + 1
) -> Budget:
    """The errors from degree `lowest` up, where no data mend them."""
    heights, angles = spectrum * TO_HEIGHT * (lowest <= DEGREES), _angles(stations)
    return Budget.of(
        len(stations),
        commission=_isotropic(heights * (model_degree >= DEGREES), angles),
        omission=_isotropic(heights * (model_degree < DEGREES), angles),
    )


@one_blas_thread()
def solution_budget(
    stations: Sites, field: ResidualField, function: IntegrationFunction, model_degree: int
) -> Budget:
    """The errors of an integral of the field, above the satellites' degrees."""
    data, size = field.data, len(stations)
    mask, nodes = wanted_nodes(field.grid["residual_mgal"].notnull())
    plane = Plane.under(nodes, field.grid)
    heights = field.spectrum * TO_HEIGHT
    modelled, omitted = (
        plane.spread(heights * side) for side in (model_degree >= DEGREES, model_degree < DEGREES)
    )
    shared = plane.spread(field.shared_noise)
    missed = (1 - function.response(plane.top_degree)[plane.degree]).astype(np.float32)
    to_gravity = (TO_HEIGHT[plane.degree] ** -0.5).astype(np.float32)
    membership = sparse.csr_array(
        (np.ones(len(data.sites)), (np.arange(len(data.sites)), data.survey)),
        shape=(len(data.sites), len(data.surveys)),
    )
    at_nodes, layers = plane.deposit(nodes), _layers(plane, field)
    kept = min(plane.degree.size, _SHARED_MODES // size)
    sums = {name: _Sums(size, kept) for name in ("commission", "truncation", "gaps", "omitted", "noise")}
    weights, raw_levels = [], []
    for start in range(0, size, _BATCH):
        batch = stations[start : start + _BATCH]
        kernel = _kernel_rows(batch, field, function)
        own = (kernel @ field.weights).toarray().astype(float)
        raw_levels.append(own @ membership)
        own -= raw_levels[-1] @ field.bias_gain
        weights.append(sparse.csr_array(own))
        ideal = plane.transform(kernel[:, mask].toarray() @ at_nodes)
        flat, seen = np.zeros_like(ideal), np.zeros_like(ideal)
        for deposit, weakening in layers:
            waves = plane.transform(own @ deposit)
            flat, seen = flat + waves, seen + waves * weakening
        outside, unseen = missed * plane.phases(batch), to_gravity * (ideal - seen)
        sums["commission"].add(outside + unseen, modelled)
        sums["omitted"].add(outside + unseen, omitted)
        sums["truncation"].add(outside, omitted)
        sums["gaps"].add(unseen, omitted)
        sums["noise"].add(flat, shared)
    gain = sparse.vstack(weights, format="csr")
    scaled, levels = gain * data.noise, (gain @ membership).toarray()
    prior = data.surveys["prior_sigma_mgal"].to_numpy(float)
    parts = {name: each.matrix() for name, each in sums.items()}
    parts["noise"] += (scaled @ scaled.T).toarray()
    parts["survey_bias"] = levels * prior**2 @ levels.T
    omitted_in_all = parts.pop("omitted")
    total = omitted_in_all + parts["commission"] + parts["noise"] + parts["survey_bias"]
    # An estimated bias takes signal with it. That is in the total already; here it is given its name.
    estimated = np.vstack(raw_levels) * np.nan_to_num(data.surveys["sigma_bias_mgal"].to_numpy(float))
    parts["survey_bias"] = parts["survey_bias"] + estimated @ estimated.T
    return Budget.of(size, total, **parts) + model_budget(
        stations, field.spectrum, model_degree, plane.top_degree + 1
    )


class _Sums:
    """Sums over waves of variance times the product of two stations' amplitudes."""

    def __init__(self, size: int, kept: int) -> None:
        self._long, self._short, self._count = np.empty((size, 2 * kept), np.float32), np.empty(size), 0

    def add(self, amplitudes: np.ndarray, variances: Floats) -> None:
        scaled = np.ascontiguousarray(amplitudes * np.sqrt(variances).astype(np.float32), np.complex64).view(
            np.float32
        )
        rows, kept = slice(self._count, self._count + len(scaled)), self._long.shape[1]
        self._long[rows], self._short[rows] = scaled[:, :kept], np.sum(scaled[:, kept:] ** 2, axis=1)
        self._count = rows.stop

    def matrix(self) -> Floats:
        long = self._long.astype(float)
        return long @ long.T + np.diag(self._short)


def _kernel_rows(stations: Sites, field: ResidualField, function: IntegrationFunction) -> sparse.csr_array:
    """The height anomaly in metres that 1 mGal at each node gives, a row for each station."""
    grid = field.grid["residual_mgal"]
    rows = []
    for latitude, longitude in zip(stations.latitude, stations.longitude, strict=True):
        down, across, weights = cell_weights(function, grid, latitude, longitude)
        index = np.arange(grid.shape[0])[down, None] * grid.shape[1] + np.arange(grid.shape[1])[across]
        inside = weights != 0
        values = (weights[inside] / GRS80.normal_gravity(latitude)).astype(np.float32)
        rows.append(
            sparse.csr_array((values, index[inside].astype(np.int32), [0, values.size]), shape=(1, grid.size))
        )
    return sparse.vstack(rows, format="csr")


def _layers(plane: Plane, field: ResidualField) -> list[tuple[sparse.csr_array, np.ndarray]]:
    """For each flight level, its points on the plane and how much of each wave reaches that height."""
    data = field.data
    mean = np.bincount(data.survey, data.sites.height) / np.maximum(np.bincount(data.survey), 1)
    flown = data.surveys["airborne"].to_numpy(bool)[data.survey]
    level = np.where(flown, np.maximum(np.round(mean / 200) * 200, 0)[data.survey], 0)
    deposit = plane.deposit(data.sites)
    return [
        (sparse.csr_array(deposit * (level == height)[:, None]), plane.weakening(height))
        for height in np.unique(level)
    ]


def _angles(stations: Sites) -> Floats:
    latitude, longitude = stations.latitude, stations.longitude
    return np.radians(spherical_distance(latitude[:, None], longitude[:, None], latitude, longitude))


def _isotropic(variances: Floats, angles: Floats) -> Floats:
    """``sum(variances[n] P(n, cos psi))`` for high degrees, by Hilb's Bessel function over narrow bands."""
    edges = np.unique(np.geomspace(2, DEGREES.size, 900).astype(int))
    power, width = np.add.reduceat(variances, edges[:-1]), np.diff(edges)
    table = np.linspace(0, np.sqrt(max(angles.max(), 1e-6)), 700)[:, None] ** 2
    used = power > 0
    waves = special.j0(table * (edges[:-1] + width / 2)[used]) * np.sinc(table * width[used] / (2 * np.pi))
    return np.interp(angles, table[:, 0], waves @ power[used])
