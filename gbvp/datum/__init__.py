"""Error budgets, the station check, the datum link and conversion surfaces."""

from gbvp.datum._link import Link, link_datums
from gbvp.datum._link_document import compare_solutions, link_document

__all__ = ["Link", "compare_solutions", "link_datums", "link_document"]
