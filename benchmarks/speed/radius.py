"""A study of eight radii beside one run of the same project, each with its files written."""

from pathlib import Path

import numpy as np

from benchmarks.speed.harness import Bench, Check, Comparison, Peer, timed

RUN = Peer("gbvp run")
RADII = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)


def measure(bench: Bench) -> list[object]:
    """The closed loop in the Alps, with both methods. The aim is at most twice the run's time."""
    folder = bench.folder / "radius"
    bench.ours(generate, folder=folder)
    bench.ours(run, folder=folder, backend=bench.backend)  # compiles the kernels
    ours = bench.ours(study, folder=folder, backend=bench.backend)
    theirs = bench.theirs(RUN, run, folder=folder, backend=bench.backend)
    apart = 1000 * np.abs(ours.result["own"] - theirs.result["own"]).max()
    checks = [Check("from the run, at the project's radius", apart, 0.001, "mm")]
    note = "Simulated: 9,216 points and 25 stations. The peer does one radius."
    return [Comparison("Radius study, eight radii", RUN, ours, theirs, checks, 0.5, note=note)]


def generate(folder: str) -> None:
    """Write the project."""
    from benchmarks.accuracy.projects import CLOSED_LOOPS, closed_loop

    closed_loop(Path(folder), *CLOSED_LOOPS["alps"])


def study(folder: str, backend: str) -> dict:
    """The study's side."""
    from gbvp import api

    with timed():
        found = api.radius(folder, radii=RADII, out=Path(folder, "results"), backend=backend, cache=False)
    return {"own": found.stations.query("radius_deg == 1")["height_anomaly_m"].to_numpy()}


def run(folder: str, backend: str) -> dict:
    """The run's side."""
    from gbvp import api

    with timed():
        found = api.run(folder, out=Path(folder, "results"), backend=backend, cache=False)
    return {"own": found.stations.query("solution in ['stokes', 'hotine']")["height_anomaly_m"].to_numpy()}
