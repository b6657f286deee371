"""`gbvp run`."""

import typer

from gbvp.cli._options import Backend, ProjectFile, ResultsFolder, Settings


def run(
    project: ProjectFile, out: ResultsFolder = None, setting: Settings = None, backend: Backend = "auto"
) -> None:
    """The whole chain: potentials, IHRS heights and datum offsets, with their errors."""
    from gbvp.api._run import run, summaries
    from gbvp.cli._parse import results_folder, settings
    from gbvp.cli._print import print_summaries

    folder = results_folder(project, out)
    print_summaries(summaries(run(project, out=folder, settings=settings(setting), backend=backend)))
    print(f"\nThe report is {folder / 'report.html'}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(run)
