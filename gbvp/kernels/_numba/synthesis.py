"""Synthesis in Numba. `gbvp.kernels.synthesis` states the contract.

Each result is summed by one thread in a fixed order, so none depends on the number of threads.
Indices in hot loops are unsigned or plain counters: a test for negative ones would stop vectorisation.
"""

import math

import numpy as np
from numba import prange, uint64

from gbvp.core._types import Floats, Ints
from gbvp.kernels._numba._compile import compiled
from gbvp.kernels.synthesis import RESCALE_BITS, STENCIL

# For one degree, order and point: 4 in the recurrence, 8 in four products summed, 4 in running sums.
FLOPS_PER_TERM = 16

_LANES = 32  # points that advance together, one in each vector lane
_UNROLL = 4  # degrees between a load and a store of the sums
_STEPS = 32  # degrees between two checks of the range
_STRIPES = 64  # tasks; each takes every 64th order, since low orders are longer
_LARGE, _SHRINK = 2.0**RESCALE_BITS, 2.0**-RESCALE_BITS

# Rows of the state. It is one flat array, so the compiler can see that rows do not overlap.
_C0, _C1, _C2, _C3, _S0, _S1, _S2, _S3, _OLD, _NOW, _ALONG, _SQUARE, _EXPONENT = range(0, 13 * _LANES, _LANES)


def order_sums(
    coefficients: Floats, degree: int, log_sectoral: Floats, sin: Floats, cos: Floats, ratio: Floats
) -> Floats:
    """The sums over degree, threaded over orders and vectorised over points."""
    sums = np.empty((log_sectoral.size, 8, sin.size))
    points = np.stack([ratio * sin, ratio * ratio, np.log2(ratio), np.log2(cos)])
    terms, state = np.empty((_STRIPES, 5 * (degree + 1 + _STEPS))), np.zeros((_STRIPES, 16 * _LANES + 8))
    state = state.ravel()[-state.ctypes.data // 8 % 8 :][: _STRIPES * 16 * _LANES]  # on a cache line
    coefficients = np.require(coefficients, float, ["C", "W"])
    _all_orders(coefficients, degree, log_sectoral, points, terms, state.reshape(_STRIPES, -1), sums)
    return sums.reshape(log_sectoral.size, 2, 4, sin.size)


@compiled(parallel=True)
def _all_orders(
    coefficients: Floats,
    degree: int,
    log_sectoral: Floats,
    points: Floats,
    terms: Floats,
    state: Floats,
    sums: Floats,
) -> None:
    for stripe in prange(_STRIPES):
        for m in range(np.int64(stripe), log_sectoral.size, _STRIPES):
            steps = _prepare(coefficients, degree, m, terms[stripe])
            for first in range(0, points.shape[1], _LANES):
                _start(m, log_sectoral[m], points, first, state[stripe])
                _advance(terms[stripe], steps, state[stripe])
                _finish(state[stripe], m + steps, first, sums[m])


@compiled(exact=True)
def _prepare(coefficients: Floats, degree: int, m: int, terms: Floats) -> int:
    """Fill five numbers for each degree, and return how many degrees, padded with zeros, there are.

    Writing ``Q_n = g_n p_n`` with ``g_(n+1) = g_(n-1) e_n / e_(n+1)`` leaves the recurrence with one factor.
    """
    steps = (degree - m + _UNROLL) // _UNROLL * _UNROLL
    origin = m * (2 * degree + 1 - m) // 2
    g, g_next = 1.0, 1.0
    e_next = math.sqrt(1 / (2 * m + 3))
    for k in range(steps):
        n = m + k
        terms[5 * k] = g / (g_next * e_next)
        for row in range(2):
            terms[5 * k + 1 + row] = g * coefficients[row, origin + n] if n <= degree else 0.0
            shifted = coefficients[row, origin + n + 1] if n < degree else 0.0
            terms[5 * k + 3 + row] = g * (2 * n + 3) * e_next * shifted
        e_after = math.sqrt((n + 2 - m) * (n + 2 + m) / ((2 * n + 3) * (2 * n + 5)))
        g, g_next, e_next = g_next, g * (e_next / e_after), e_after
    return steps


@compiled(exact=True)
def _start(m: int, log_sectoral: float, points: Floats, first: int, state: Floats) -> None:
    for index in range(_NOW):
        state[index] = 0.0
    for lane in range(_LANES):
        point = min(first + lane, points.shape[1] - 1)
        log_start = log_sectoral + m * points[2, point] + max(m - 1, 0) * points[3, point]
        state[_EXPONENT + lane] = math.floor(log_start)
        state[_NOW + lane] = 2.0 ** (log_start - state[_EXPONENT + lane])
        state[_ALONG + lane], state[_SQUARE + lane] = points[0, point], points[1, point]


@compiled(inline=True)
def _term(terms: Floats, k: int) -> tuple[float, float, float, float, float]:
    at = uint64(5 * k)
    return (
        terms[at],
        terms[at + uint64(1)],
        terms[at + uint64(2)],
        terms[at + uint64(3)],
        terms[at + uint64(4)],
    )


@compiled()
def _advance(terms: Floats, steps: int, state: Floats) -> None:
    """The inner kernel. Running sums of running sums stand in for the factors n and n^2."""
    for k in range(0, steps, _UNROLL):
        block = (_term(terms, k), _term(terms, k + 1), _term(terms, k + 2), _term(terms, k + 3))
        for i in range(_LANES):
            old, now, along, square = state[_OLD + i], state[_NOW + i], state[_ALONG + i], state[_SQUARE + i]
            c0, c1, c2, c3 = state[_C0 + i], state[_C1 + i], state[_C2 + i], state[_C3 + i]
            s0, s1, s2, s3 = state[_S0 + i], state[_S1 + i], state[_S2 + i], state[_S3 + i]
            for j in range(_UNROLL):
                rise, c, s, c_shifted, s_shifted = block[j]
                c0, s0 = c0 + c * now, s0 + s * now
                c1, s1 = c1 + c0, s1 + s0
                c2, s2 = c2 + c1, s2 + s1
                c3, s3 = c3 + c_shifted * now, s3 + s_shifted * now
                old, now = now, rise * along * now - square * old
            state[_OLD + i], state[_NOW + i] = old, now
            state[_C0 + i], state[_C1 + i], state[_C2 + i], state[_C3 + i] = c0, c1, c2, c3
            state[_S0 + i], state[_S1 + i], state[_S2 + i], state[_S3 + i] = s0, s1, s2, s3
        if k % _STEPS == 0:
            _rescale(state)


@compiled()
def _rescale(state: Floats) -> None:
    large = 0
    for lane in range(_LANES):
        large += abs(state[_NOW + lane]) > _LARGE
    if large:
        for lane in range(_LANES):
            if abs(state[_NOW + lane]) > _LARGE:
                state[_EXPONENT + lane] += RESCALE_BITS
                for row in range(0, _ALONG, _LANES):
                    state[row + lane] *= _SHRINK


@compiled(exact=True)
def _finish(state: Floats, end: int, first: int, sums: Floats) -> None:
    """Turn the running sums, whose factors are ``d = end - n`` and ``d (d + 1) / 2``, into those asked for."""
    for lane in range(min(_LANES, sums.shape[1] - first)):
        scale = 2.0 ** state[_EXPONENT + lane]
        for row in range(0, 8, 4):
            at = row * _LANES + lane
            plain, once, twice = state[at], state[at + _C1], state[at + _C2]
            sums[row, first + lane] = scale * plain
            sums[row + 1, first + lane] = scale * ((end + 1) * plain - once)
            sums[row + 2, first + lane] = scale * ((end + 2) * ((end + 1) * plain - 2 * once) + 2 * twice)
            sums[row + 3, first + lane] = scale * state[at + _C3]


def interpolate(pieces: Floats, table: Floats, row: Floats, column: Floats, level: Floats) -> Floats:
    """The table's fields at points, which are visited patch by patch so that the table stays in the cache."""
    patch = (row * (127 / table.shape[0])).astype(np.uint16) * 64
    patch += (column * (63 / table.shape[1])).astype(np.uint16)
    visit = np.argsort(patch, kind="stable")
    values = np.empty((row.size, table.shape[3]))
    scratch = np.empty((_STRIPES, 4, STENCIL * max(table[0, 0].size, 2)))
    _all_points(pieces, table, np.stack([row, column, level], axis=1), visit, scratch, values)
    return values.T


@compiled(parallel=True)
def _all_points(
    pieces: Floats, table: Floats, points: Floats, visit: Ints, scratch: Floats, values: Floats
) -> None:
    for task in prange(_STRIPES):
        first, end = np.int64(task) * visit.size // _STRIPES, (np.int64(task) + 1) * visit.size // _STRIPES
        _some_points(pieces, table, points, visit[first:end], scratch[task], values)


@compiled()
def _some_points(
    pieces: Floats, table: Floats, points: Floats, visit: Ints, scratch: Floats, values: Floats
) -> None:
    rows, columns, terms, fields = table.shape
    flat, node = table.reshape(-1), terms * fields
    strip, series, weights = scratch[0], scratch[1], scratch[2]
    for point in visit:
        i = _stencil(pieces, points[point, 0], rows, weights)
        _combine(
            flat,
            (i * columns + _cell(points[point, 1], columns)) * node,
            columns * node,
            STENCIL * node,
            weights,
            strip,
        )
        _stencil(pieces, points[point, 1], columns, weights)
        _combine(strip, 0, node, node, weights, series)
        twice = 2 * points[point, 2]
        for field in range(fields):  # Clenshaw
            b1, b2 = 0.0, 0.0
            for term in range(terms - 1, 0, -1):
                b1, b2 = series[uint64(term * fields + field)] + twice * b1 - b2, b1
            values[point, field] = series[field] + twice / 2 * b1 - b2


@compiled(inline=True)
def _cell(position: float, size: int) -> int:
    return min(max(int(position), 0), size - STENCIL)


@compiled(inline=True)
def _stencil(pieces: Floats, position: float, size: int, weights: Floats) -> int:
    first = _cell(position, size)
    for j in range(STENCIL):
        weight = 0.0
        for power in range(STENCIL):
            weight = weight * (position - first) + pieces[STENCIL - 1 - power, j]
        weights[j] = weight
    return first


@compiled(inline=True)
def _combine(source: Floats, first: int, stride: int, count: int, weights: Floats, target: Floats) -> None:
    """Set `target` to the weighted sum of eight runs of `count` numbers, `stride` apart."""
    w = (weights[0], weights[1], weights[2], weights[3], weights[4], weights[5], weights[6], weights[7])
    for k in range(count):
        total = 0.0
        for j in range(STENCIL):
            total += w[j] * source[uint64(first + j * stride + k)]
        target[k] = total
