"""Runs the example `amazon`, and sets its answer beside those in print."""

import warnings
from pathlib import Path

import pandas as pd

from gbvp.api import _run
from gbvp.api._example_amazon_levelling import levelling_route
from gbvp.api._link import link
from gbvp.api._summary import Summary
from gbvp.core._errors import GbvpWarning
from gbvp.examples._amazon import GRAVITY_NOTE, STATIONS_NOTE, published_offsets
from gbvp.workflow import Result
from gbvp.workflow._chain import preferred

_WITHOUT_XGM = (
    "EGM2008 needs no download, but puts this offset about half a metre too high. For the default model, "
    'run "gbvp fetch xgm2019e" and set source = "xgm2019e" in project.toml.'
)


def run(folder: Path, backend: str) -> list[Summary]:
    """The stations, the levelling route, the comparison, and last the answer."""
    result = _run.run(folder / "project.toml", out=folder / "results", backend=backend)
    model = result._prepared.known.model
    stations, *rest = _run.summaries(result)
    return [
        Summary(stations.title, stations.table, STATIONS_NOTE),
        *rest[:1],
        *levelling_route(folder, model, backend)[1],
        Summary("The Santana zero above the Imbituba zero", _comparison(folder, result), GRAVITY_NOTE),
        *_answer(result),
    ]


def _ours(result: Result) -> pd.DataFrame:
    return result.offsets.query("`from` == 'Imbituba' and to == 'Santana'")


def _answer(result: Result) -> list[Summary]:
    """Nothing, if the project was edited to link other datums."""
    ours, solution = _ours(result), preferred(result._solutions).name
    name, thesis = result._prepared.known.model.name, published_offsets().iloc[-1]
    return [
        Summary(
            f"Answer: Santana's zero lies {row.offset_m:.3f} +- {row.sigma_m:.3f} m above Imbituba's",
            text=f"That is the solution {solution}, with {name} and one standard deviation. The thesis has "
            f"{thesis['offset_m']:.3f} m. " + _WITHOUT_XGM * (name.lower() == "egm2008"),
        )
        for row in ours[ours["solution"] == solution].itertuples()
    ]


def _comparison(folder: Path, result: Result) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GbvpWarning)  # three stations give no error, and none is shown
        printed = link(folder / "thesis_xgm2019.csv")[0].offsets["offset_m"].iloc[0]
    name = result._prepared.known.model.name
    rows = [
        ("this run", f"{row.solution}, with {name}", row.offset_m, row.sigma_m)
        for row in _ours(result).itertuples()
    ]
    rows.append(("gbvp link", "the thesis's XGM2019 values at A, B and C", printed, float("nan")))
    rows += [
        (f"published: {row.study}", row.method, row.offset_m, row.sigma_m)
        for row in published_offsets().itertuples()
    ]
    return pd.DataFrame(rows, columns=["source", "method", "offset_m", "sigma_m"])
