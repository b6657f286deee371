"""Tables of points, stations and gravity."""

from collections.abc import Iterator, Sequence

import pandas as pd

from gbvp.io._columns import Column
from gbvp.io._table import ColumnMap, TableSource, read_table

_NUMBERS = """ellipsoidal_height_m normal_height_m orthometric_height_m h_minus_normal_height_m sigma_mgal time_s
sigma_ellipsoidal_height_m sigma_normal_height_m height_anomaly_m ihrs_normal_height_m sigma_m gravity_mgal
gravity_anomaly_mgal gravity_disturbance_mgal"""
_SCHEMA = (
    Column("latitude_deg", "latitude", ("lat", "LAT", "latitude"), True),
    Column("longitude_deg", "longitude", ("lon", "LONG", "longitude"), True),
    *(Column(name, "text") for name in ("id", "datum", "line", "survey", "solution")),
    *(Column(name) for name in _NUMBERS.split()),
)


def read_points(
    source: TableSource,
    *,
    columns: ColumnMap | None = None,
    crs: str | None = None,
    extra: Sequence[Column] = (),
) -> pd.DataFrame:
    """Read points."""
    return read_table(source, (*_SCHEMA, *extra), columns=columns, crs=crs)


read_stations = read_gravity = read_points


def iter_gravity(
    source: TableSource,
    *,
    columns: ColumnMap | None = None,
    crs: str | None = None,
    extra: Sequence[Column] = (),
    chunk_rows: int = 1_000_000,
) -> Iterator[pd.DataFrame]:
    """Read gravity in chunks."""
    frame = read_gravity(source, columns=columns, crs=crs, extra=extra)
    for start in range(0, len(frame), chunk_rows):
        yield frame.iloc[start : start + chunk_rows]
