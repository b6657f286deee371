"""`gbvp run`."""

import typer

from gbvp.cli._options import Backend, NoCache, ProjectFile, ResultsFolder, Scheduler, Settings


def run(
    project: ProjectFile,
    out: ResultsFolder = None,
    setting: Settings = None,
    backend: Backend = "auto",
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
) -> None:
    """The whole chain: potentials, IHRS heights and datum offsets, with their errors."""
    from gbvp.api._run import run, summaries
    from gbvp.cli._parse import results_folder, settings
    from gbvp.cli._print import print_summaries

    folder = results_folder(project, out)
    result = run(
        project,
        out=folder,
        settings=settings(setting),
        backend=backend,
        cache=not no_cache,
        scheduler=scheduler,
    )
    print_summaries(summaries(result))
    print(f"\nThe report is {folder / 'report.html'}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(run)
