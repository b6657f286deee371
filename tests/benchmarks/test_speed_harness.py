"""The harness passes data between processes, and its report hides no failure."""

import numpy as np
import pytest

from benchmarks.speed._peak import matrix_product
from benchmarks.speed._report import markdown
from benchmarks.speed.harness import (
    Bench,
    BenchmarkError,
    Check,
    Comparison,
    Kernel,
    Peer,
    Run,
    Scaling,
    _load,
    _save,
)


def test_a_side_runs_in_a_process_of_its_own(tmp_path):
    run = Bench(tmp_path).theirs(Peer("NumPy"), matrix_product, backend="numpy")
    assert run.result == {"flops": 2 * 2048**3}
    assert run.seconds > 0
    assert run.peak_bytes > 2 * 8 * 2048**2
    with pytest.raises(BenchmarkError, match="unexpected keyword"):
        Bench(tmp_path).ours(matrix_product, size=3)


def test_inputs_keep_their_values(tmp_path):
    _save(
        tmp_path / "a.npz", {"array": np.arange(3), "number": np.float64(0.1), "path": tmp_path, "none": None}
    )
    values = _load(tmp_path / "a.npz")
    assert values.pop("array").tolist() == [0, 1, 2]
    assert values == {"number": 0.1, "path": str(tmp_path), "none": None}


def test_the_report_tells_of_samples_misses_and_failures():
    ours, theirs = Run(2, 10**9, {}), Run(30, 10**8, {})
    checks = [Check("RMS", 0.3, 0.1, "mm"), Check("mean", np.nan)]
    rows = [Comparison("Work", Peer("P"), ours, theirs, checks, 2000, 0.01), Scaling("Work", ours, theirs)]
    report = markdown("", [*rows, Kernel("K", 10e9, 2)], peak_flops=50e9)
    assert "| 3,000 s, scaled from 1% of the work | **1,500** | 2000, missed |" in report
    assert report.count("FAILED") == 2
    assert "15.0 times, over the limit" in report
    assert "| K | 5.0 | 10% |" in report
