"""What the commands that add columns to a table of points have in common."""

from collections.abc import Iterable

import pandas as pd

from gbvp.core._checks import numbers
from gbvp.core._errors import some, warn
from gbvp.core._types import Bools, Floats


def positions(table: pd.DataFrame, rows: Bools | slice = slice(None)) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of some rows."""
    return numbers(table, "latitude_deg")[rows], numbers(table, "longitude_deg")[rows]


def keep_clashing(table: pd.DataFrame, names: Iterable[str], *, quietly: bool = False) -> pd.DataFrame:
    """Rename to ``input_NAME`` the columns that results would replace: they may be observations."""
    renamed = {}
    for name in (name for name in names if name in table):
        renamed[name] = f"input_{name}"
        while renamed[name] in table:
            renamed[name] = f"input_{renamed[name]}"
    if renamed and not quietly:
        warn(f"The points have {some(renamed)} already. Those values are kept as {some(renamed.values())}")
    return table.rename(columns=renamed)
