"""Integrals of gridded values over spherical caps.

An isotropic function is split in two. Its smooth part is tabulated and summed over the nodes; its singular
part is summed over probes, points on rings round the station where the grid is interpolated. For a
station of radius R, with d the chord to a node and v the values::

    sum over nodes of  table(d / 2R) * area / R^2 * v   +   sum over probes of  weight * v(probe)

The table is interpolated linearly and ends in zeros. Probes use Lagrange's polynomial on `TAPS` by `TAPS`
nodes. Values outside the grid are zero.
"""

from typing import NamedTuple

from gbvp.core._types import Floats, Ints
from gbvp.kernels._backends import implementation

TAPS = 6


class Lattice(NamedTuple):
    """The nodes of a grid, by rows."""

    axial: Floats  # distance from the axis, m
    polar: Floats  # distance from the equatorial plane, m
    area: Floats  # of one node, m2
    columns: int
    step: float  # between columns, radians
    periodic: bool  # whether the columns close the circle
    lowest_tap: int  # bounds on a probe's first row, which keep it from reaching across a pole
    highest_tap: int


class Rule(NamedTuple):
    """The two parts of the function."""

    table: Floats  # the smooth part at even steps of d / 2R from zero
    table_step: float
    probe_weights: Floats


class Caps(NamedTuple):
    """Stations, each with the box of nodes that holds its cap and its probes' taps."""

    axial: Floats
    polar: Floats
    radius: Floats
    column: Floats  # fractional
    first_row: Ints
    end_row: Ints  # one past the last; both within the grid
    half_width: Ints  # in columns
    probe_rows: Floats  # (stations, probes), fractional
    probe_columns: Floats  # the same, counted from the station's column


def cap_sums(values: Floats, lattice: Lattice, rule: Rule, caps: Caps, backend: str = "auto") -> Floats:
    """The sums for `values` of shape (layers, rows, columns), as (layers, stations)."""
    return implementation(backend, "integration").cap_sums(values, lattice, rule, caps)


def parallel_sums(values: Floats, lattice: Lattice, rule: Rule, caps: Caps, backend: str = "auto") -> Floats:
    """The sums at every column of each station's parallel, as (layers, stations, columns).

    Along a parallel the weights only shift, so the sum is a convolution, which the FFT gives exactly
    (Haagmans, de Min and van Gelderen 1993). `caps.column` is zero, and the probes are symmetric about
    the meridian.
    """
    return implementation(backend, "integration").parallel_sums(values, lattice, rule, caps)


def transform_shape(lattice: Lattice, caps: Caps) -> tuple[int, int]:
    """How many columns from the station's on can carry weight, and a length of FFT free of wrap-around."""
    from scipy.fft import next_fast_len

    reach = int(caps.half_width.max())
    if lattice.periodic:
        return min(reach, lattice.columns // 2) + 1, lattice.columns
    reach = min(reach, lattice.columns - 1)
    return reach + 1, next_fast_len(lattice.columns + reach, real=True)
