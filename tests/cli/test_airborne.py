import json

import pandas as pd
import pytest

from gbvp import api
from tests.flights import Area

AREA = Area()


@pytest.fixture(scope="module")
def frame():
    frame = AREA.survey(size=60e3, turns=True).drop(columns=["planted", "on_line"])
    frame.loc[1000, "gravity_disturbance_mgal"] += 50
    return frame.assign(line=frame["line"].replace("L3", "<b>007</b>"))


def test_a_survey_is_screened_levelled_and_drawn(cli, frame, tmp_path):
    frame.to_csv(tmp_path / "survey.csv", index=False)
    outcome = cli("airborne", tmp_path / "survey.csv", "-o", tmp_path / "out", "--filter-s", 120)
    assert outcome.status == 0, outcome.err
    assert "on 17 lines" in outcome.out
    rejected = pd.read_csv(tmp_path / "out/rejected.csv")
    assert rejected.loc[rejected["reason"] == "spike", "file_line"].tolist() == [1002]
    assert AREA.error(pd.read_csv(tmp_path / "out/points.csv")) < 0.6
    assert json.loads((tmp_path / "out/airborne.json").read_text())["resolution_m"] == pytest.approx(
        4500, 0.01
    )
    page = (tmp_path / "out/airborne.html").read_text()
    assert page.count("<img") == 3
    assert "&lt;b&gt;007" in page


def test_parquet_and_a_frame_give_the_same_points(frame, tmp_path):
    frame.to_parquet(tmp_path / "survey.parquet")
    pd.testing.assert_frame_equal(
        api.airborne(tmp_path / "survey.parquet").points, api.airborne(frame).points
    )


def test_one_line_is_thinned_with_a_warning(cli, frame, tmp_path):
    frame.iloc[:600].to_csv(tmp_path / "line.csv", index=False)
    outcome = cli("airborne", tmp_path / "line.csv", "-o", tmp_path)
    assert outcome.status == 0
    assert "not levelled" in outcome.err
    assert "not levelled" in (tmp_path / "airborne.html").read_text()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("points.csv", [], "overwritten"),
        ("a.csv", ["--filter-km", -1], "filter_km"),
        ("a.csv", ["--dem", "x"], "model"),
    ],
)
def test_bad_requests(cli, frame, tmp_path, name, options, message):
    frame.iloc[:100].to_csv(tmp_path / name, index=False)
    outcome = cli("airborne", tmp_path / name, "-o", tmp_path, *options)
    assert outcome.status == 2
    assert message in outcome.err
