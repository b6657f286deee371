"""A global gravity model with its conventions, and the splice of two."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from gbvp.core._errors import InputError
from gbvp.core._types import Floats
from gbvp.io._coefficients import band, degrees, position, to_square
from gbvp.reference._ellipsoid import GRS80
from gbvp.reference._tides import C20_TIDE_FREE_TO_ZERO, TideSystem

_NORMAL_DEGREE = 20  # the normal zonals are below 1e-26 from here on
_GOCE_DEGREE = 180  # a satellite-only model mends an older one if it is used to about here


@dataclass(frozen=True, eq=False)
class GravityModel:
    """Fully normalised coefficients of the Earth's gravitation. Make one with `load_model` or `splice`.

    `gm` (m3/s2), `radius` (m), `tide_system` and `coefficients` are as published; synthesis converts them.
    `coefficients` has a row of C and a row of S, by order: n = 0..max_degree for m = 0, and so on.
    `error_degree_variances` are the sums of the squared sigmas of each degree: None without sigmas, and NaN
    for degrees that have none. `caveat` is what users of the model must be told, or empty.
    """

    name: str
    gm: float
    radius: float
    max_degree: int
    tide_system: TideSystem
    coefficients: Floats = field(repr=False)
    error_degree_variances: Floats | None = field(default=None, repr=False)
    citation: str = field(default="", repr=False)
    caveat: str = field(default="", repr=False)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of every number and convention that a result can depend on."""
        digest = hashlib.sha256(repr((float(self.gm), float(self.radius), self.tide_system)).encode())
        digest.update(np.ascontiguousarray(self.coefficients).data)
        if self.error_degree_variances is not None:
            digest.update(self.error_degree_variances.tobytes())
        return digest.hexdigest()

    @cached_property
    def degree_variances(self) -> Floats:
        """``sum(C^2 + S^2)`` over the orders of each degree of T: dimensionless, at `radius`."""
        values = anomalous_coefficients(self, 0, self.max_degree)
        return np.bincount(degrees(self.max_degree), np.einsum("ij,ij->j", values, values)).astype(float)

    def to_pyshtools(self) -> Any:
        """The model as ``pyshtools.SHGravCoeffs``, in its own tide system, which is not recorded there."""
        import pyshtools

        square = to_square(self.coefficients, self.max_degree)
        return pyshtools.SHGravCoeffs.from_array(
            square, self.gm, self.radius, omega=GRS80.angular_velocity, name=self.name
        )


def anomalous_coefficients(model: GravityModel, lowest: int, highest: int) -> Floats:
    """A band of ``T = W - U`` in zero-tide on GRS80, for the model's own GM and radius."""
    values = band(model.coefficients, model.max_degree, lowest, highest)
    n = np.arange(_NORMAL_DEGREE + 1)
    normal = GRS80.zonal_coefficients(_NORMAL_DEGREE) * (GRS80.semimajor_axis / model.radius) ** n
    normal *= GRS80.gm / model.gm
    if model.tide_system == "tide_free":
        normal[2] -= C20_TIDE_FREE_TO_ZERO
    n = n[lowest : highest + 1]
    values[0, n] -= normal[n]
    return values


def splice(low: GravityModel, high: GravityModel, degree: int) -> GravityModel:
    """The degrees of `low` up to and including `degree`, and those of `high` above.

    `low` is rescaled to the GM and radius of `high`, by ``(GM_low/GM_high) (R_low/R_high)^n``. It gives
    C20, and with it the tide system.
    """
    top = min(low.max_degree, high.max_degree - 1)
    if not isinstance(degree, Integral) or not 2 <= degree <= top:
        raise InputError(
            f"{low.name} (to degree {low.max_degree}) cannot be spliced under {high.name} "
            f"(to degree {high.max_degree}) at degree {degree}",
            f"Choose a degree from 2 to {top}",
        )
    scale = low.gm / high.gm * (low.radius / high.radius) ** np.arange(degree + 1)
    values = high.coefficients.copy()
    for m in range(degree + 1):
        n = np.arange(m, degree + 1)
        values[:, position(high.max_degree, n, m)] = (
            low.coefficients[:, position(low.max_degree, n, m)] * scale[n]
        )
    errors = np.full(high.max_degree + 1, np.nan)
    if low.error_degree_variances is not None:
        errors[: degree + 1] = low.error_degree_variances[: degree + 1] * scale**2
    if high.error_degree_variances is not None:
        errors[degree + 1 :] = high.error_degree_variances[degree + 1 :]
    return GravityModel(
        name=f"{low.name} to {degree}, {high.name} above",
        gm=high.gm,
        radius=high.radius,
        max_degree=high.max_degree,
        tide_system=low.tide_system,
        coefficients=values,
        error_degree_variances=None if np.isnan(errors).all() else errors,
        citation="; ".join(filter(None, (low.citation, high.citation))),
        caveat=_spliced_caveat(low, high, degree),
    )


def _spliced_caveat(low: GravityModel, high: GravityModel, degree: int) -> str:
    if low.caveat or not high.caveat or degree >= _GOCE_DEGREE:
        return low.caveat
    return f"{high.caveat} The splice with {low.name} mends that only to degree {degree}."
