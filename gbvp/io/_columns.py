"""What a table may hold."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """A column by its name in gbvp, which ends in its unit, and the other headers that mean it."""

    name: str
    kind: Literal["number", "text", "latitude", "longitude", "time"] = "number"
    aliases: tuple[str, ...] = ()
    required: bool = False
