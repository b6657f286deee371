"""The validation cases, each written as an ordinary project. The settings are the defaults.

Only the facts of the data are stated: their columns, their tide system and the benchmarks' own errors.
docs/validation.md gives the sources.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd

from gbvp.ggm import load_model, synthesize

CLOSED_LOOPS = {"amazon": (-1.5, -52.0), "alps": (46.5, 9.0)}


def data_folder() -> Path:
    """The third-party data, which are not part of the project."""
    if not os.environ.get("GBVP_VALIDATION_DATA"):
        raise SystemExit("Set GBVP_VALIDATION_DATA to the folder that docs/validation.md describes.")
    return Path(os.environ["GBVP_VALIDATION_DATA"]).resolve()


def _project(folder: Path, text: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return folder / "project.toml"


def _quoted(path: Path) -> str:
    return json.dumps(str(path))


def auvergne(folder: Path, degree: int) -> Path:
    """Mean anomalies and heights on a 0.02 degree grid, and h - H at 75 benchmarks."""
    data = data_folder() / "auvergne"
    return _project(
        folder,
        f"""\
title = "Auvergne"

[stations]
file = {_quoted(data / "gnss.dat")}
columns = {{ latitude_deg = 1, longitude_deg = 2, h_minus_normal_height_m = 3 }}
sigma_ellipsoidal_height_m = 0.025  # GNSS and levelling together
sigma_normal_height_m = 0.0

[model]
source = "egm2008"
max_degree = {degree}

[[gravity]]
file = {_quoted(data / "anomaly.xyz")}
columns = {{ latitude_deg = 1, longitude_deg = 2, gravity_anomaly_mgal = 3 }}

[terrain]
dem = {_quoted(data / "elevation.xyz")}
""",
    )


def parana(folder: Path, degree: int) -> Path:
    """32,637 observed values from seven agencies, a coarse DEM, and 32 benchmarks on the Imbituba datum."""
    data = data_folder() / "parana"
    return _project(
        folder,
        f"""\
title = "Paraná"

[stations]
file = {_quoted(data / "gnss_levelling.txt")}
tide_system = "mean_tide"
sigma_normal_height_m = 0.06

[model]
source = "egm2008"
max_degree = {degree}

[[gravity]]
file = {_quoted(data / "gravity.csv")}
columns = {{ gravity_mgal = "g", normal_height_m = "h" }}

[terrain]
dem = {_quoted(data / "dem.tif")}
""",
    )


def closed_loop(
    folder: Path, latitude: float, longitude: float, quantity: str = "gravity_disturbance_mgal"
) -> tuple[Path, np.ndarray]:
    """Simulated gravity from EGM2008 to 2190, about 2' apart on 600 m of relief, with the model cut at 360.

    Returns the project and the true height anomalies of its 25 stations.
    """
    rng, stretch = np.random.default_rng(1), 1 / np.cos(np.radians(latitude))

    def points(north: np.ndarray, east: np.ndarray) -> pd.DataFrame:
        relief = 300 + 200 * np.sin(9 * north) * np.cos(7 * east) + 100 * np.sin(31 * east + 23 * north)
        table = pd.DataFrame(
            {
                "latitude_deg": latitude + north,
                "longitude_deg": longitude + east * stretch,
                "ellipsoidal_height_m": relief,
            }
        )
        return table.join(synthesize(load_model("egm2008"), *table.to_numpy().T))

    gravity, stations = points(*rng.uniform(-1.6, 1.6, (2, 96**2))), points(*rng.uniform(-0.4, 0.4, (2, 25)))
    project = _project(
        folder,
        """\
title = "A closed loop on simulated gravity"

[stations]
file = "stations.csv"
tide_system = "zero_tide"

[model]
source = "egm2008"
max_degree = 360

[[gravity]]
file = "gravity.csv"
""",
    )
    position = ["latitude_deg", "longitude_deg", "ellipsoidal_height_m"]
    gravity[[*position, quantity]].to_csv(folder / "gravity.csv", index=False)
    stations[position].to_csv(folder / "stations.csv", index=False)
    return project, stations["height_anomaly_m"].to_numpy()


def split_benchmarks(folder: Path, shift: float) -> dict[str, str]:
    """Settings that cut Paraná's benchmarks in two at the median longitude, with the eastern zero raised."""
    names = ["latitude_deg", "longitude_deg", "ellipsoidal_height_m", "normal_height_m"]
    table = pd.read_csv(data_folder() / "parana" / "gnss_levelling.txt", sep=r"\s+", skiprows=1, names=names)
    table = table.sort_values("longitude_deg")
    east = table["longitude_deg"] > table["longitude_deg"].median()
    table["datum"], table["normal_height_m"] = (
        np.where(east, "East", "West"),
        table["normal_height_m"] - shift * east,
    )
    table.to_csv(folder / "split.csv", index=False)
    return {"stations.file": "split.csv"}
