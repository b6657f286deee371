"""Cap integrals, as each station's weights times the values."""

import numpy as np
import scipy

from gbvp.core._types import Floats, Ints
from gbvp.kernels.integration import TAPS, Caps, Lattice, Rule, transform_shape


def cap_sums(values: Floats, lattice: Lattice, rule: Rule, caps: Caps) -> Floats:
    """See `gbvp.kernels.integration.cap_sums`."""
    sums = np.zeros((len(values), caps.radius.size))
    for station in range(caps.radius.size):
        rows, columns = cap_nodes(lattice, caps, station)
        weights = node_weights(lattice, rule, caps, station, columns)
        sums[:, station] = np.einsum("krc,rc->k", values[:, rows, columns], weights)
    return sums


def parallel_sums(values: Floats, lattice: Lattice, rule: Rule, caps: Caps) -> Floats:
    """See `gbvp.kernels.integration.parallel_sums`."""
    width, length = transform_shape(lattice, caps)
    spectra = scipy.fft.rfft(values, length)
    sums = np.zeros((len(values), caps.radius.size, spectra.shape[-1]), dtype=complex)
    columns = np.arange(width)
    # The weights are even: each eastern column stands for its western twin too, unless it is its own.
    twins = np.where((columns == 0) | (2 * columns == length), 1, 2)
    for station in range(caps.radius.size):
        weights = node_weights(lattice, rule, caps, station, columns) * twins
        rows = slice(caps.first_row[station], caps.end_row[station])
        sums[:, station] = np.einsum("krm,rm->km", spectra[:, rows], scipy.fft.rfft(weights, length).real)
    return scipy.fft.irfft(sums, length)[..., : lattice.columns]


def cap_nodes(lattice: Lattice, caps: Caps, station: int) -> tuple[slice, Ints]:
    """The rows and the columns of a station's box."""
    centre, half = int(np.floor(caps.column[station])), caps.half_width[station]
    if lattice.periodic:
        columns = (centre - half + np.arange(min(2 * half + 1, lattice.columns))) % lattice.columns
    else:
        columns = np.arange(max(centre - half, 0), min(centre + half + 1, lattice.columns))
    return slice(int(caps.first_row[station]), int(caps.end_row[station])), columns


def node_weights(lattice: Lattice, rule: Rule, caps: Caps, station: int, columns: Ints) -> Floats:
    """The weights of the nodes in the station's rows and in the given consecutive columns."""
    rows = np.arange(caps.first_row[station], caps.end_row[station])
    if not (rows.size and columns.size):
        return np.zeros((rows.size, columns.size))
    axial, polar, radius, column = (part[station] for part in caps[:4])
    meridional = (lattice.axial[rows] - axial) ** 2 + (lattice.polar[rows] - polar) ** 2
    haversine = np.sin((columns - column) * lattice.step / 2) ** 2
    chord = np.sqrt(meridional[:, None] + 4 * axial * lattice.axial[rows, None] * haversine)
    position = np.minimum(chord / (2 * radius * rule.table_step), rule.table.size - 2)
    below = position.astype(np.intp)
    smooth = rule.table[below] + (position - below) * (rule.table[below + 1] - rule.table[below])

    row_taps, row_shares = _taps(caps.probe_rows[station], lattice.lowest_tap, lattice.highest_tap)
    column_taps, column_shares = _taps(caps.probe_columns[station] + column, -np.inf, np.inf)
    row_taps, column_taps = row_taps - rows[0], column_taps - columns[0]
    if lattice.periodic:
        column_taps %= lattice.columns
    row_shares = row_shares * ((row_taps >= 0) & (row_taps < rows.size)) * rule.probe_weights[:, None]
    column_shares = column_shares * ((column_taps >= 0) & (column_taps < columns.size))
    nodes = row_taps[:, :, None] * columns.size + column_taps[:, None, :]
    shares = row_shares[:, :, None] * column_shares[:, None, :]
    singular = np.bincount(np.clip(nodes, 0, smooth.size - 1).ravel(), shares.ravel(), smooth.size)
    return smooth * (lattice.area[rows, None] / radius**2) + singular.reshape(smooth.shape)


def _taps(position: Floats, lowest: float, highest: float) -> tuple[Ints, Floats]:
    """The nodes round each position, and Lagrange's weights for them."""
    first, taps = np.clip(np.floor(position) - (TAPS // 2 - 1), lowest, highest), np.arange(TAPS)
    own = np.eye(TAPS, dtype=bool)
    factors = ((position - first)[:, None, None] - taps) / np.where(own, 1, taps[:, None] - taps)
    return first.astype(np.int64)[:, None] + taps, np.where(own, 1, factors).prod(axis=-1)
