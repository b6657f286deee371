"""Options and printing that the `gbvp level` commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

from gbvp.core._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

SigmaKm = Annotated[float, typer.Option(metavar="MM", help="The standard deviation of 1 km of levelling.")]
ReferenceGravity = Annotated[float, typer.Option(metavar="M/S2", help="The divisor of dynamic heights.")]
Adjust = Annotated[bool, typer.Option("--adjust", help="Also adjust the runs by conditions.")]

_MOST_ROWS = 30


def file_option(text: str) -> typer.models.OptionInfo:
    """An option that names a file."""
    return typer.Option(metavar="FILE", help=text)


def named_numbers(texts: list[str] | None, option: str) -> dict[str, float]:
    """Repeated ``NAME=NUMBER`` options. The name may itself hold an equals sign."""
    result: dict[str, float] = {}
    for text in texts or ():
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            value = float(number if name else "")
        except ValueError:
            raise InputError(
                f"{text!r} is not a name and a number", "Write it like RN1=620.1", key=option
            ) from None
        if name in result and result[name] != value:
            raise InputError(f"{name} is given twice, with different values", "Keep one", key=option)
        result[name] = value
    return result


def show(title: str, table: "pd.DataFrame | None", digits: int = 4) -> None:
    """Print a table, or the start of a long one, and nothing of an empty one."""
    from gbvp.cli._print import print_table

    if table is None or table.empty:
        return
    if len(table) > _MOST_ROWS:
        title, table = f"{title}: the first 10 of {len(table):,} rows", table.head(10)
    cells = table.astype(object).where(table.notna(), None)
    print_table(title, list(table.columns), cells.itertuples(index=False), digits)
