"""The table reader."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from gbvp.core._errors import InputError
from gbvp.core._types import PathLike
from gbvp.io._columns import Column

TableSource: TypeAlias = PathLike | pd.DataFrame
ColumnMap: TypeAlias = Mapping[str, str | int]


def read_table(
    source: TableSource, schema: Sequence[Column], *, columns: ColumnMap | None = None, crs: str | None = None
) -> pd.DataFrame:
    """Read a table into the columns of `schema`."""
    given = dict(columns or {})
    if isinstance(source, pd.DataFrame):
        frame, name = source.copy(), source.attrs.get("source", "the table")
    else:
        headed = not any(isinstance(place, int) for place in given.values())
        sep = "," if str(source).endswith(".csv") else r"\s+"
        frame = pd.read_csv(source, sep=sep, header=0 if headed else None, dtype=str, keep_default_na=False)
        frame.index += 1 + headed
        name = str(source)
    names = {a: c.name for c in schema if c.name not in frame and c.name not in given for a in c.aliases}
    names |= {frame.columns[v - 1] if isinstance(v, int) else v: k for k, v in given.items()}
    frame = frame.rename(columns=names)
    for column in schema:
        if column.name not in frame:
            if column.required:
                raise InputError(f"there is no column {column.name}", "Name it with --column", file=name)
        elif column.kind == "text":
            frame[column.name] = frame[column.name].astype(str)
        elif column.kind == "time":
            frame[column.name] = pd.to_datetime(frame[column.name], utc=True).dt.tz_localize(None)
        else:
            frame[column.name] = pd.to_numeric(frame[column.name].replace("", None)).astype(float)
    frame.attrs["source"] = name
    return frame
