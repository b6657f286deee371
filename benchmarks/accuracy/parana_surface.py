"""Conversion surfaces at the 32 Paraná benchmarks: IBGE's grids, and ours with each station left out.

    python -m benchmarks.accuracy.parana_surface [QUASIGEOID]

With no file, the quasigeoid is computed first, from the Paraná project of `projects`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.accuracy.projects import data_folder, parana
from gbvp import api
from gbvp.io import read_grid


def own_quasigeoid() -> xr.DataArray:
    """The chain with its defaults, over EGM2008 to degree 2190, on a grid of 2'."""
    with tempfile.TemporaryDirectory() as scratch:
        project = parana(Path(scratch), 2190)
        return api.run(project, settings={"grid.spacing_arcmin": 2}, cache=False).quasigeoid[
            "height_anomaly_m"
        ]


def residuals(quasigeoid: xr.DataArray) -> pd.DataFrame:
    """``h - H - factor`` in metres, with a column for each surface."""
    stations = data_folder() / "parana" / "gnss_levelling.txt"
    ibge = api.surface_apply(data_folder() / "hgeohnor2020", stations)
    default, preset = (
        api.surface_fit(stations, quasigeoid, settings=name).stations for name in ("default", "ibge")
    )
    base = default["observed_correction_m"]
    columns = {
        "hgeoHNOR2020 (not withheld)": (ibge["normal_height_m"] - ibge["input_normal_height_m"]).to_numpy(),
        "quasigeoid, less its mean": base - base.mean(),
        "default, left out": default["cv_residual_m"],
        "preset ibge, left out": preset["cv_residual_m"],
        "default, fit": default["residual_m"],
    }
    return pd.DataFrame(columns).set_index(
        pd.MultiIndex.from_frame(default[["latitude_deg", "longitude_deg"]].round(3))
    )


def main() -> None:
    """Print each residual and their statistics, in centimetres. Rejected stations count too."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("quasigeoid", nargs="?", help="a grid with height_anomaly_m")
    file = parser.parse_args().quasigeoid
    table = 100 * residuals(
        own_quasigeoid() if file is None else read_grid(file, variable="height_anomaly_m")
    )
    summary = table.agg(["count", "mean", "std", "min", "max"]).T.assign(rms=np.sqrt((table**2).mean()))
    print(table.round(1).to_string(), summary.round(1).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
