"""Error budgets, the station check, the datum link and conversion surfaces."""

from gbvp.datum._link import Link, link_datums
from gbvp.datum._surface.fit import SurfaceFit
from gbvp.datum._surface.lookup import Surfaces
from gbvp.datum._surface.settings import SurfaceSettings

__all__ = [
    "Link",
    "SurfaceFit",
    "SurfaceSettings",
    "Surfaces",
    "link_datums",
]
