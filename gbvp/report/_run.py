"""The report of a run."""

from typing import Any

from gbvp.report._page import Page
from gbvp.workflow import Result


def run_page(result: Result, record: dict[str, Any]) -> Page:
    """The answer, the warnings and the stations."""
    page = Page(record["settings"]["title"] or "gbvp").warnings(result.warnings)
    return page.section("Offsets").table(result.offsets).section("Stations").table(result.stations)
