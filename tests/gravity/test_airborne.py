from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from gbvp.core import GbvpWarning, InputError
from gbvp.gravity import process_survey
from gbvp.reference import GRS80
from tests.flights import Area

G, H = "gravity_disturbance_mgal", "ellipsoidal_height_m"
AREA = Area()
LINES = 21 + 11

pytestmark = pytest.mark.filterwarnings("error")


def reasons(result):
    return result.rejected.set_index("file_line")["reason"].astype(str)


def bad_lines(result):
    return dict(result.lines.loc[result.lines["status"].str.startswith("bad"), ["line", "status"]].to_numpy())


def test_a_sound_survey_is_levelled_and_loses_nothing():
    frame = AREA.survey()
    result = process_survey(frame)
    lines = result.lines.set_index("line")
    error = lines["bias_mgal"] - frame.groupby("line")["planted"].first()
    assert result.rejected.empty
    assert error.std() < 0.25
    assert 0.5 < error.std() / lines["sigma_bias_mgal"].mean() < 1.6
    assert lines["bias_mgal"].mean() == pytest.approx(0, abs=1e-9)
    assert len(result.crossovers) == 21 * 11
    assert result.noise_mgal == pytest.approx(0.5, rel=0.15)
    assert result.points["samples"].sum() == len(frame)
    assert AREA.error(result.points) < 0.55


def test_without_noise_the_points_are_the_field():
    assert AREA.error(process_survey(AREA.survey(noise=0)).points) < 0.03


@pytest.mark.parametrize("area", [AREA, Area(turned=37), Area(60, 179.6, 100), Area(-89.7, 10, 20)])
@pytest.mark.parametrize("dropped", [[], ["line"], ["line", "time_s"]])
def test_lines_are_found_between_turns(area, dropped):
    frame = area.survey(turns=True)
    result = process_survey(frame.drop(columns=dropped))
    rejected = frame.index.isin(result.rejected["file_line"])
    assert len(result.lines) == LINES
    assert set(reasons(result)) - {"gravity jump"} == {"turn"}  # the bias steps as a turn ends
    assert rejected[~frame["on_line"]].mean() > 0.9
    assert rejected[frame["on_line"]].mean() < 0.002
    assert area.error(result.points) < 0.55


def test_wide_turns_are_turns():
    frame = AREA.survey(turns=True, spacing=30e3, ties=30e3)
    result = process_survey(frame.drop(columns=["line", "time_s"]))
    assert len(result.lines) == 10
    assert frame.index.isin(result.rejected["file_line"])[~frame["on_line"]].mean() > 0.85


@pytest.mark.parametrize("dropped", [[], ["line"], ["time_s"], ["line", "time_s"]])
@pytest.mark.parametrize("order", ["shuffled", "by latitude"])
def test_the_order_of_the_rows_does_not_matter(dropped, order):
    area = Area(turned=20)
    frame = area.survey(step=70.0)
    frame = frame.sample(frac=1, random_state=0) if order == "shuffled" else frame.sort_values("latitude_deg")
    result = process_survey(frame.drop(columns=dropped))
    assert len(result.lines) == LINES
    assert len(result.rejected) < 0.01 * len(frame)
    assert area.error(result.points) < 0.6


@pytest.mark.parametrize("step", [15.0, 400.0, 1000.0, 2000.0])
def test_any_sampling_with_white_noise(step):
    result = process_survey(AREA.survey(step=step, filter_m=0, noise=0.8).drop(columns=["line", "time_s"]))
    assert len(result.lines) == LINES
    assert result.rejected.empty
    assert AREA.error(result.points) < 0.85


def test_chunks_give_the_same_result():
    frame = AREA.survey()
    chunks = (frame.iloc[start : start + 5000] for start in range(0, len(frame), 5000))
    pd.testing.assert_frame_equal(process_survey(chunks).points, process_survey(frame).points)


def test_observed_gravity_stays_observed_gravity():
    frame = AREA.survey(noise=0, height=lambda x, y, name: 1400 + 8 * np.sin(x / 300 + y / 400))
    frame["gravity_mgal"] = frame.pop(G) + 1e5 * GRS80.normal_gravity(frame["latitude_deg"], frame[H])
    result = process_survey(frame.assign(longitude_deg=frame["longitude_deg"] % 360))
    points = result.points
    points[G] = points["gravity_mgal"] - 1e5 * GRS80.normal_gravity(points["latitude_deg"], points[H])
    assert result.rejected.empty
    assert points["longitude_deg"].min() > 180
    assert AREA.error(points) < 0.03


def test_each_faulty_sample_has_its_reason():
    frame = AREA.survey()
    frame.loc[[0, 500, 501, 9000], G] += [30, -12, -12, 5]
    frame.loc[700, G], frame.loc[800, G], frame.loc[2000, "latitude_deg"] = np.nan, -99999, 0
    again = frame[frame["line"] == "L5"].assign(line="copy")
    result = process_survey(pd.concat([frame, again.set_axis(again.index + 100_000)]))
    assert reasons(result).to_dict() == {
        **dict.fromkeys([0, 500, 501, 9000], "spike"),
        700: "missing value",
        800: "impossible value",
        2000: "too short for a line",
        **dict.fromkeys(again.index + 100_000, "duplicate"),
    }
    assert len(result.lines) == LINES


FAULTS = {
    "tare": lambda u: 10.0 * (u > 0.5),
    "waves": lambda u: 6 * np.sin(u * 33),
    "waves that the ties miss": lambda u: 12 * np.sin(u * 20 * np.pi),
    "white noise": lambda u: np.random.default_rng(0).normal(0, 6, u.size),
    "ramp": lambda u: 15 * u,
    "offset": lambda u: 25 + 0 * u,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_lines_are_rejected_and_their_partners_kept(fault):
    frame, planted = AREA.survey(), {"L7", "L15"} | (set() if "miss" in fault else {"L0", "T4"})
    for name in planted:
        frame.loc[frame["line"] == name, G] += FAULTS[fault](np.linspace(0, 1, 1201))
    result = process_survey(frame)
    assert set(bad_lines(result)) == planted
    assert set(result.rejected["file_line"]) == set(frame.index[frame["line"].isin(planted)])


def test_a_burst_between_two_steps_goes_without_its_line():
    frame = AREA.survey()
    frame.loc[5000:5040, G] += 30
    found = reasons(process_survey(frame))
    assert set(found.loc[5000:5040]) == {"gravity jump"}
    assert 41 <= len(found) < 60


def test_a_rough_field_is_not_noise():
    area = Area(
        waves=((20, 130e3, 0.3), (30, 9e3, 0.05), (30, 5e3, 0.02))
    )  # ridges that only the ties follow
    assert process_survey(area.survey(step=1000.0, ties=6e3)).rejected.empty


def test_missing_labels_and_coarse_times_split_no_line():
    frame = AREA.survey()
    frame.loc[5::97, "line"] = None
    result = process_survey(frame.assign(time_s=frame["time_s"] // 120 * 120))
    assert (len(result.lines), len(result.points)) == (LINES, len(process_survey(AREA.survey()).points))


def test_drifts_and_unequal_heights_are_pointed_out():
    frame = AREA.survey()
    ramp = (frame.groupby("line").cumcount() / 1200) * frame["planted"] * 2
    with pytest.warns(GbvpWarning, match="--drift"):
        process_survey(frame.assign(**{G: frame[G] + ramp}))
    with pytest.warns(GbvpWarning) as given:
        process_survey(AREA.survey(height=lambda x, y, name: 0 * x + (1400 if name[0] == "L" else 4000)))
    assert "--model" in str(given[-1].message)


def drape(x, y, name):
    return 1400 + 300 * np.sin(x / 9e3) * np.cos(y / 13e3)


def one_hill(x, y, name):
    return 1400 + 600 * np.exp(-((x - 60e3) ** 2 + (y - 60e3) ** 2) / 12e3**2)


@pytest.mark.parametrize(
    "height", [drape, one_hill, lambda x, y, name: 0 * x + 1000 + 700 * (int(name[1:]) % 3)]
)
def test_draping_and_different_heights_are_no_faults(height):
    result = process_survey(AREA.survey(height=height), reference=AREA.disturbance)
    assert result.rejected.empty
    assert AREA.error(result.points) < 0.55


@pytest.mark.parametrize("height", [drape, lambda x, y, name: 0 * x + 1400])
def test_jumps_in_height_are_faults(height):
    frame = AREA.survey(height=height)
    short, long = frame.index[frame["line"] == "L3"][500:560], frame.index[frame["line"] == "L9"][700:]
    frame.loc[short.union(long), H] += 120
    result = process_survey(frame)
    assert bad_lines(result) == {"L9": "bad line: height"}
    assert set(reasons(result)[short]) == {"height jump"}
    assert len(result.rejected) < 1201 + 60 + 20


def test_a_slow_excursion_from_a_level_survey_is_a_fault():
    frame = AREA.survey()
    frame.loc[frame["line"] == "L3", H] += 110 * np.sin(np.linspace(0, 20, 1201))
    assert bad_lines(process_survey(frame)) == {"L3": "bad line: height"}


def test_a_label_used_for_two_flights_gets_two_biases():
    frame = AREA.survey(noise=0)
    later = frame.index[frame["line"] == "L4"][620:]
    frame.loc[later, ["time_s", G]] += [86_400, 4]
    frame["line"] = frame["line"].replace("L9", "L8")
    bias = process_survey(frame).lines.set_index("line")["bias_mgal"]
    assert bias["L4/2"] - bias["L4"] == pytest.approx(4, abs=0.05)
    assert "L8/2" in bias


def test_a_gap_does_not_split_a_line():
    frame = AREA.survey()
    result = process_survey(frame.drop(frame.index[frame["line"] == "L4"][450:520]).drop(columns="line"))
    assert (len(result.lines), len(result.crossovers)) == (LINES, 21 * 11 - 1)


def test_drifts_are_recovered_but_for_what_crossovers_cannot_see():
    frame = AREA.survey(noise=0)
    frame.loc[frame["line"] == "L6", G] += np.linspace(-2, 2, 1201)
    drift = process_survey(frame, drift=True).lines.set_index("line")["drift_mgal"]
    assert drift["L6"] - drift[["L4", "L8"]].mean() == pytest.approx(4, abs=0.05)
    assert drift.drop("L6").abs().max() < 0.6


def test_blocks_keep_their_own_level():
    north, apart = AREA.survey(seed=1).assign(survey="north"), Area(5).survey(seed=2).assign(survey="north")
    over = Area(-2.3, -52.2).survey(seed=3).assign(survey="south")
    result = process_survey(pd.concat([north, apart, over], ignore_index=True))
    assert result.lines["block"].value_counts().to_dict() == dict.fromkeys(
        ["north", "north/2", "south"], LINES
    )
    np.testing.assert_allclose(result.lines.groupby("block")["bias_mgal"].mean(), 0, atol=1e-9)
    assert "between surveys" in set(result.crossovers["status"])


@pytest.mark.parametrize("stated", [{}, {"filter_km": 9}, {"filter_s": 120}])
def test_what_the_filter_took_from_the_known_signal_is_put_back(stated):
    area = Area(waves=((20, 90e3, 0.3), (9, 15e3, 0.2), (12, 8e3, 1.2), (10, 6e3, 2.5)))
    frame = area.survey(noise=0.3, filter_signal=True)
    result = process_survey(frame, reference=area.disturbance, **stated)
    assert result.filter_m == pytest.approx(9000, rel=0.06)
    assert result.resolution_m == pytest.approx(4500, rel=0.06)
    assert area.error(result.points) < 0.4 < 1.2 < area.error(process_survey(frame).points)


@pytest.mark.parametrize("wavelength", [3e3, 9e3])
def test_the_resolution_follows_the_filter(wavelength):
    result = process_survey(AREA.survey(noise=0.8, filter_m=wavelength, step=50.0))
    assert result.resolution_m == pytest.approx(wavelength / 2, rel=0.2)


def test_lines_without_ties_are_not_levelled():
    with pytest.warns(GbvpWarning, match="not levelled"):
        result = process_survey(AREA.survey(ties=0))
    assert set(result.lines["status"]) == {"not levelled"}
    assert set(result.points["block"]) == {"1"}
    assert np.isnan(result.noise_mgal)


@pytest.mark.parametrize("factor", [1e-5, 1e3, 10])
def test_the_wrong_unit_is_an_error(factor):
    frame = AREA.survey()
    with pytest.raises(InputError, match="mGal"):
        process_survey(frame.assign(**{G: frame[G] * factor}), reference=AREA.disturbance)
    with pytest.raises(InputError, match="mGal"):
        process_survey(frame.assign(gravity_mgal=(frame[G] + 978_000) * factor))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.iloc[:0], {}, "no rows"),
        (lambda f: f.iloc[:1], {}, "flight lines"),
        (lambda f: f.iloc[:2], {}, "flight lines"),
        (lambda f: f.drop(columns=H), {}, H),
        (
            lambda f: f.assign(latitude_deg=np.random.default_rng(0).random(len(f))).drop(columns="line"),
            {},
            "flight lines",
        ),
        (lambda f: f.drop(columns="time_s"), {"filter_s": 120}, "no times"),
        (lambda f: f, {"filter_km": np.nan}, "filter_km"),
        (lambda f: f, {"filter_km": 9, "filter_s": 120}, "both"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        process_survey(change(AREA.survey()), **options)


def test_white_noise_is_not_taken_for_resolution():
    for seed in range(3):  # the field has no wave under 37 km
        result = process_survey(AREA.survey(step=500.0, filter_m=0, noise=3, seed=seed))
        assert result.resolution_m == 5000
        assert result.noise_mgal == pytest.approx(AREA.error(result.points), rel=0.25)


def test_spikes_on_a_slope_between_sparse_samples():
    frame = Area(waves=((150, 200e3, 0.3), (40, 90e3, 1.9))).survey(step=2000.0, filter_m=0)
    planted = frame.index[frame.groupby("line").cumcount() == 25]
    frame.loc[planted, G] += 15
    assert reasons(process_survey(frame)).to_dict() == dict.fromkeys(planted, "spike")


def test_a_cluster_of_spikes_goes_without_its_line():
    frame, planted = AREA.survey(filter_m=0), [5000, 5002, 5004, 5007]
    frame.loc[planted, G] += [-70, 70, 65, 35]
    assert reasons(process_survey(frame)).to_dict() == dict.fromkeys(planted, "spike")


@pytest.mark.parametrize(
    ("options", "faults"),
    [
        ({"ties": 0}, {"L5": lambda u: 40, "L14": lambda u: -25}),
        ({"ties": 0}, {"L0": FAULTS["waves that the ties miss"]}),
        ({"ties": 0, "filter_m": 0, "noise": 1.5}, {"L8": lambda u: 20.0 * (u > 0.4)}),
        ({"ties": 60e3}, {"T1": FAULTS["waves"]}),
        ({}, {f"L{i}": lambda u, i=i: (15 + 2 * i) * (-1) ** i for i in range(2, 20, 3)}),
    ],
    ids=["offsets", "outermost", "step in noise", "one of three ties", "many offsets"],
)
def test_bad_lines_with_little_to_compare(options, faults):
    frame = AREA.survey(step=400.0, **options)
    for name, fault in faults.items():
        frame.loc[frame["line"] == name, G] += fault(np.linspace(0, 1, 301))
    with pytest.warns(GbvpWarning, match="not levelled") if options.get("ties") == 0 else nullcontext():
        assert set(bad_lines(process_survey(frame))) == set(faults)


def test_another_campaign_is_levelled_and_bad_lines_make_no_block():
    frame = AREA.survey(step=400.0)
    frame.loc[frame["line"].isin([f"L{i}" for i in range(13, 21)]), G] += 20
    frame.loc[frame["line"] == "L0", H] += 150 * (np.arange(301) > 150)
    frame.loc[frame["line"] == "L6", G] += np.linspace(0, 20, 301)
    result = process_survey(frame)
    assert set(bad_lines(result)) == {"L0", "L6"}
    assert set(result.lines["block"]) == {"1"}
