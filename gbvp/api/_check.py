"""`gbvp check`: the IHRF's requirements at each station."""

from collections.abc import Mapping
from typing import Any

from gbvp.api._summary import Summary
from gbvp.core._types import PathLike
from gbvp.datum._ihrf import MET
from gbvp.workflow import StationCheck
from gbvp.workflow._check import check_stations
from gbvp.workflow._project import load_project
from gbvp.workflow._record import input_files

_MOST_PRINTED, _MOST_EXPLAINED = 40, 2


def check(
    project: PathLike,
    *,
    out: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    backend: str = "auto",
    cache: bool = True,
) -> StationCheck:
    """Judge each station by each IHRF requirement: met, not met or unknown, with the figure behind it.

    Args:
        project: the project file, or the folder that holds ``project.toml``.
        out: the folder for ``ihrf_check.csv``, the tables beside it and ``ihrf_check.html``. With none,
            nothing is written.
        settings: overrides by dotted key, as in `run`.
        backend: ``auto``, ``cupy``, ``numba`` or ``numpy``.
        cache: whether costly steps are taken from the cache, and kept in it.
    """
    loaded = load_project(project, settings)
    with loaded.naming_keys():
        found = check_stations(loaded, backend=backend, cache=cache)
    if out is not None:
        from gbvp.api._project_output import write_study
        from gbvp.report._check import check_page

        beside = {
            f"_{name}": getattr(found, name) for name in ("stations", "compartments", "places", "rejected")
        }
        inputs = input_files(found._prepared).values()
        write_study(out, "ihrf_check", {"": found.requirements, **beside}, check_page(found), inputs)
    return found


def summaries(found: StationCheck) -> list[Summary]:
    """The tables that end a check on the terminal."""
    table = found.stations.drop(
        columns=["latitude_deg", "longitude_deg", "relief_m", "met", "not_met", "unknown"]
    )
    table.columns = table.columns.str.removeprefix("points_")
    more = f"The first {_MOST_PRINTED} of {len(table):,}. All are in ihrf_check_stations.csv."
    shown = [
        Summary(
            "Stations, and the ground points in each ring",
            table.head(_MOST_PRINTED),
            more * (len(table) > _MOST_PRINTED),
        )
    ]
    rows = found.requirements
    if len(table) <= _MOST_EXPLAINED:
        return [
            *shown,
            Summary("Still open", rows[rows["status"] != MET][["id", "requirement", "status", "reason"]]),
        ]
    tally = rows.groupby("requirement", sort=False)["status"].value_counts().unstack(fill_value=0)
    tally = tally.reindex(rows["requirement"].unique(), columns=["met", "not met", "unknown"], fill_value=0)
    return [
        *shown,
        Summary("Stations by requirement", tally.reset_index(), "The reasons are in ihrf_check.csv."),
    ]
