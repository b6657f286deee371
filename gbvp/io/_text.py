"""Text files in any usual encoding."""

import tomllib
from pathlib import Path
from typing import Any

from gbvp.core._types import PathLike


def read_text(path: PathLike) -> str:
    """The text of a file."""
    return Path(path).read_text(encoding="utf-8-sig")


def read_toml(path: PathLike) -> dict[str, Any]:
    """The content of a TOML file."""
    return tomllib.loads(read_text(path))
