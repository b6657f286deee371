"""Results on the terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

    from gbvp.api import Summary


def print_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 3
) -> None:
    """Print rows under a title, with floats to `digits` decimals and NaN left blank."""
    cells = [list(row) for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        numeric = any(isinstance(row[index], int | float) for row in cells)
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*(Text(_text(value, digits)) for value in row))
    console = Console()
    if not console.is_terminal:  # a log has no width, and a wrapped number misleads
        console.width = 200
    console.print(Text(f"\n{title}", style="bold"), soft_wrap=True)
    console.print(table)


def show(title: str, table: "pd.DataFrame | None", digits: int = 4, *, most: int | None = 30) -> None:
    """Print a table, or its first `most` rows, and nothing of an empty one."""
    if table is None or table.empty:
        return
    if most is not None and len(table) > most:
        title, table = f"{title}: the first {most} of {len(table):,} rows", table.head(most)
    cells = table.astype(object).where(table.notna(), None)
    print_table(title, [str(name) for name in table], cells.itertuples(index=False), digits)


def print_summaries(summaries: Iterable["Summary"]) -> None:
    """Print each title, then its table and its text."""
    for summary in summaries:
        if summary.table is None:
            Console().print(Text(f"\n{summary.title}", style="bold"), soft_wrap=True)
        else:
            rows = summary.table.astype(object).itertuples(index=False)
            print_table(summary.title, [str(name) for name in summary.table], rows)
        if summary.text:
            Console(width=min(Console().width, 110)).print(Text(summary.text))


def _text(value: object, digits: int) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.{digits}f}"
    return "" if value is None else str(value)
