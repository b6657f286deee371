"""The one step that looks at every sample: it finds gaps and spikes, and averages the rest into bins."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from gbvp.core._sphere import EARTH_RADIUS, unit_vectors
from gbvp.core._types import Bools, Floats, Ints
from gbvp.gravity._airborne._profile import Profile, changes, lengths
from gbvp.gravity._airborne._samples import Reason, Samples, normal_part
from gbvp.gravity._reductions import FREE_AIR_GRADIENT

_BIN_M, _BIN_SAMPLES = 250.0, 16  # a bin has at most these: far less than any filter, or any turn
_GAP_M, _GAP_S, _GAP_STEPS = 500.0, 60.0, 5.0
_SPIKE_MGAL, _SPIKE_STEPS = 1.5, 7.0
_CHUNK = 100_000


def make_bins(samples: Samples, order: Ints) -> tuple[Profile, Ints]:
    """The bins, and the rows that went into them, in order. Spikes are marked in `samples`."""
    xyz = np.empty((order.size, 3))
    for start in range(0, order.size, _CHUNK):
        rows = order[start : start + _CHUNK]
        xyz[start : start + _CHUNK] = unit_vectors(samples.latitude[rows], samples.longitude[rows])
    steps = EARTH_RADIUS * lengths(xyz[1:] - xyz[:-1])
    breaks = changes(samples.label.codes[order]) | changes(samples.survey.codes[order])
    breaks[1:] |= _gaps(steps, _GAP_M)
    if samples.time is not None:
        breaks[1:] |= _gaps(np.abs(np.diff(samples.time[order])), _GAP_S)
    edges = np.append(np.flatnonzero(breaks), order.size)
    begins, spike = breaks.copy(), np.zeros(order.size, dtype=bool)
    for run in np.flatnonzero(np.diff(edges) > 1):
        start, stop = edges[run], edges[run + 1]
        size = int(np.clip(_BIN_M / (steps[start : stop - 1].mean() + 1e-9), 1, _BIN_SAMPLES))
        begins[start : max(stop - size // 2, start + 1) : size] = True
        spike[start:stop] = _spikes(samples, order[start:stop], size)
    samples.reason[order[spike]] = Reason.SPIKE
    owner = np.cumsum(begins, dtype=np.int32)
    if spike.any():
        order, xyz, owner = order[~spike], xyz[~spike], owner[~spike]
    starts = np.flatnonzero(changes(owner))
    stretch = np.cumsum(breaks[begins])[owner[starts] - 1]
    return _average(samples, order, xyz, starts, stretch), order


def _gaps(steps: Floats, least: float) -> Bools:
    """Steps that are long in themselves, and beside those around them."""
    gaps = steps > least
    long = np.flatnonzero(gaps)
    around = steps.take(long[:, None] + np.arange(-3, 4), mode="wrap")
    gaps[long] = steps[long] > _GAP_STEPS * np.sort(around, axis=1)[:, 3]
    return gaps


def _spikes(samples: Samples, rows: Ints, bin_size: int) -> Bools:
    """Samples that leave the running median by much more than the usual step from one to the next."""
    values, window = samples.value[rows], 2 * max(bin_size, 2) + 1
    if values.size <= window:
        return np.zeros(values.size, dtype=bool)
    if samples.quantity == "gravity_mgal":  # the aircraft's own ups and downs are no spikes
        values = values + FREE_AIR_GRADIENT * samples.height[rows]
    usual = np.median(np.abs(np.diff(values))[:: values.size // 500 + 1])
    departure = np.abs(values - ndimage.median_filter(values, window, mode="mirror"))
    spikes = departure > max(_SPIKE_MGAL, _SPIKE_STEPS * usual)
    # Over rough ground the field itself is steep, so a suspect must also stand out from the steps around it.
    if (suspects := np.flatnonzero(spikes)).size:
        around = np.pad(np.abs(np.diff(values)), 8, mode="reflect")[suspects[:, None] + np.arange(16)]
        spikes[suspects] = departure[suspects] > 4 * np.median(around, axis=1)
    return spikes


def _average(samples: Samples, order: Ints, xyz: Floats, starts: Ints, stretch: Ints) -> Profile:
    count = np.diff(starts, append=order.size)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(values[order], starts) / count

    bins = Profile(
        xyz=EARTH_RADIUS * np.add.reduceat(xyz, starts) / count[:, None],
        heights=np.column_stack([mean(height) for height in samples.heights.values()]),
        value=mean(samples.value),
        time=np.full(starts.size, np.nan) if samples.time is None else mean(samples.time),
        count=count,
        stretch=stretch,
        line=np.zeros(starts.size, dtype=np.int64),
    )
    return replace(bins, value=bins.value - normal_part(samples.quantity, bins.position[0], bins.height))
