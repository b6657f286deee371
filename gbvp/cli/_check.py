"""`gbvp check`."""

import typer

from gbvp.cli._options import Backend, ProjectFile, ResultsFolder, Settings


def check(
    project: ProjectFile, out: ResultsFolder = None, setting: Settings = None, backend: Backend = "auto"
) -> None:
    """Whether each station meets the IHRF's requirements, and where to observe next."""
    from gbvp.api._check import check, summaries
    from gbvp.cli._parse import results_folder, settings
    from gbvp.cli._print import print_summaries

    folder = results_folder(project, out)
    print_summaries(summaries(check(project, out=folder, settings=settings(setting), backend=backend)))
    print(f"\nThe report is {folder / 'ihrf_check.html'}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(check)
