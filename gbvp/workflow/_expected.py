"""The spectrum that the residual is expected to have in an area, before any gravity is seen."""

import numpy as np

from gbvp.core._types import Floats
from gbvp.ggm import synthesize
from gbvp.gravity._spectrum import DEGREES, model_errors, standard_signal
from gbvp.workflow._areas import Area
from gbvp.workflow._known import KnownField

_SAMPLES = 256
_ROUGHNESS_DEGREES = (181, 360)
_ROUGHNESS = (0.25, 25.0)  # bounds on the area's variance over the Earth's average
_LEFT_BY_TERRAIN = 0.5  # the share of the omitted variance that the topography does not explain


def expected_spectrum(known: KnownField, area: Area) -> Floats:
    """The model's error up to its degree, and above that the average field, scaled to the area's roughness.

    Roughness is the model's own variance round the stations, in a band that all models hold in full.
    """
    model, signal = known.model, standard_signal()
    top = min(model.max_degree, _ROUGHNESS_DEGREES[1])
    lowest = min(_ROUGHNESS_DEGREES[0], max(top // 2, 2))
    # A sunflower of points, out to a degree from the stations in turn.
    turn = np.arange(_SAMPLES)
    centre, reach, angle = (
        turn * len(area.centres) // _SAMPLES,
        np.sqrt((turn % 16 + 0.5) / 16),
        2.39996 * turn,
    )
    latitude = np.clip(area.centres.latitude[centre] + reach * np.cos(angle), -89, 89)
    longitude = area.centres.longitude[centre] + reach * np.sin(angle) / np.cos(np.radians(latitude))
    band = synthesize(
        model, latitude, longitude, 0.0, min_degree=lowest, max_degree=top, backend=known.backend
    )
    roughness = np.mean(band["gravity_anomaly_mgal"] ** 2) / signal[lowest : top + 1].sum()
    omitted = signal * np.clip(roughness, *_ROUGHNESS) * (_LEFT_BY_TERRAIN if known.terrain else 1.0)
    return np.where(model.max_degree >= DEGREES, model_errors(model)[0], omitted)
