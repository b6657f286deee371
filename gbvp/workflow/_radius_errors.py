"""The errors that a radius study expects. They come from spectra and positions, never from benchmarks."""

from dataclasses import dataclass

import numpy as np

from gbvp.bvp._modifications import _last_degree
from gbvp.core._types import Floats, Ints
from gbvp.gravity._spectrum import TO_HEIGHT, TOP_DEGREE
from gbvp.workflow._budgets import budget
from gbvp.workflow._integrals import Integral
from gbvp.workflow._prepare import Prepared
from gbvp.workflow._solve import _LEAST_VARIANCE
from gbvp.workflow._stations import is_linked

SAMPLE = 6


@dataclass(frozen=True, eq=False)
class Errors:
    """`covariances` weigh the stations on datums, for each method. `sample` are the rows that get budgets."""

    prepared: Prepared
    covariances: dict[str, Floats]
    sample: Ints

    @classmethod
    def of(cls, prepared: Prepared, integrals: dict[str, Integral]) -> "Errors":
        """Take the covariances from one integral of each method, and spread the sample over its cover."""
        stations, linked = prepared.stations, np.flatnonzero(is_linked(prepared.stations))
        heights = stations["sigma_ellipsoidal_height_m"] ** 2 + stations["sigma_normal_height_m"] ** 2
        own = np.diag(heights.to_numpy()[linked] + _LEAST_VARIANCE)
        covariances = {
            method: own + (budget(prepared, method, integral, linked).total if linked.size else 0)
            for method, integral in integrals.items()
        }
        order = np.argsort(next(iter(integrals.values())).cover, kind="stable")
        places = ((np.arange(SAMPLE) + 0.5) * order.size / SAMPLE).astype(int)
        return cls(prepared, covariances, np.unique(order[places]))

    def truncation(self, integral: Integral) -> Floats:
        """The RMS height anomaly above the model's degree that each cap would miss with perfect data."""
        errors, degree = np.full(len(self.prepared.stations), np.nan), self.prepared.known.model.max_degree
        for each, function in zip(self.prepared.areas, integral.functions, strict=True):
            if function is not None:
                top = min(_last_degree(np.radians(function.radius_deg), degree), TOP_DEGREE)
                missed = (1 - function.response(top)) ** 2 * (each.spectrum * TO_HEIGHT)[: top + 1]
                errors[each.area.stations] = np.sqrt(missed[degree + 1 :].sum())
        return errors

    def expected(self, integral: Integral) -> Floats:
        """The standard deviations of the sample's height anomalies, with every part of the budget."""
        return np.sqrt(np.diag(budget(self.prepared, integral.method, integral, self.sample).total))
