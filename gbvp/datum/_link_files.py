"""The tables of ties and of tide gauges that a link can take."""

import pandas as pd

from gbvp.io import Column, read_table
from gbvp.io._table import TableSource

_TIES = (
    Column("from", "text", required=True),
    Column("to", "text", required=True),
    Column("height_difference_m", required=True),
    Column("sigma_m", required=True),
)
_GAUGES = (
    Column("id", "text", ("gauge",)),
    Column("datum", "text", required=True),
    Column("latitude_deg", "latitude"),
    Column("longitude_deg", "longitude"),
    Column("mean_sea_level_m", required=True),
    Column("sea_surface_topography_m", required=True),
    *map(Column, ("sigma_m", "topography_sigma_m", "common_sigma_m")),
)


def read_ties(source: TableSource) -> pd.DataFrame:
    """Levelled differences of normal height between stations."""
    return read_table(source, _TIES)


def read_gauges(source: TableSource) -> pd.DataFrame:
    """Mean sea levels on their datums, with the sea surface topography."""
    return read_table(source, _GAUGES)
