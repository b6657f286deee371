"""Tables and JSON on their way out."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gbvp.core._atomic import atomic_file
from gbvp.core._types import PathLike


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table as CSV."""
    with atomic_file(path) as scratch:
        frame.to_csv(scratch, index=False)


def write_json(mapping: Mapping[str, Any], path: PathLike) -> None:
    """Write strict JSON in UTF-8: NaN and infinity become null, and a DataFrame a list of its rows."""
    text = json.dumps(_plain(mapping), indent=2, ensure_ascii=False, allow_nan=False)
    with atomic_file(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.isoformat() if hasattr(value, "isoformat") else value
