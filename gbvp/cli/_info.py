"""`gbvp info`."""

from typing import Annotated

import typer

from gbvp.cli._options import Columns, Crs
from gbvp.cli._parse import column_map


def info(
    file: Annotated[
        str | None, typer.Argument(help="A table, a grid, a folder of tiles, a model or a project file.")
    ] = None,
    column: Columns = None,
    crs: Crs = None,
) -> None:
    """Show the back ends and the models at hand, or what gbvp understands of a file."""
    from gbvp import api
    from gbvp.cli._print import print_summaries

    print_summaries(api.info(file, columns=column_map(column), crs=crs))


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(info)
