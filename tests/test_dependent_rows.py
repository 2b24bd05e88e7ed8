"""Groups, time series, and rows that depend on each other unannounced."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pandas_cmi
from pandas_cmi import CMIWarning
from pandas_cmi._columns.timeline import Timeline

import panels
import scenarios


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def panel(rng):
    return panels.clustered(rng, 30)


@pytest.mark.parametrize("name", panels.CLUSTERED)
def test_groups_hold_the_level(name):
    frames = (
        panels.clustered(np.random.default_rng(s), 20, **panels.CLUSTERED[name]) for s in range(25)
    )
    tests = [frame.cmi.test("x", "y", "z", groups="g", n_permutations=99) for frame in frames]
    assert pd.concat(tests).pvalue.mean() > 0.5 - 3 * 0.29 / 5


@pytest.mark.parametrize(("level", "w"), [("row", 0.2), ("group", 0.6)])
def test_groups_find_a_link_at_either_level(rng, level, w):
    frame = panels.clustered(rng, 150, w, x_level=level)
    assert frame.cmi.test("x", "y", "z", groups="g").pvalue.item() < 0.01
    assert "x" in frame.cmi.select("y", groups="g").x.tolist()


def test_a_design_that_is_balanced_in_each_group(rng):
    frame = pd.DataFrame({"g": np.arange(50).repeat(4), "visit": np.tile(range(4), 50)})
    frame["y"] = rng.normal(size=50)[frame.g] + 0.3 * frame.visit + rng.normal(size=200)
    assert frame.cmi.test("visit", "y", groups="g").reject.item()
    with pytest.raises(ValueError, match="do not differ in x and y"):
        frame.assign(y=frame.g % 7).cmi.test("visit", "y", groups="g")


def test_unrelated_walks_in_groups_are_not_linked_by_their_spread(rng):
    x, y = rng.normal(size=(2, 1000, 10)).cumsum(axis=2).reshape(2, -1)
    frame = pd.DataFrame({"x": x, "y": y, "g": np.arange(1000).repeat(10)})
    assert frame.cmi.test("x", "y", groups="g").pvalue.item() > 0.01


def test_groups_in_any_form(panel):
    expected = panel.cmi.screen(groups="g")
    assert len(expected) == 3
    named = panel.assign(g="subject " + panel.g.astype(str)).set_index("g")
    assert_frame_equal(named.cmi.screen(groups="g"), expected)
    split = panel.assign(a=panel.g // 6, g=panel.g % 6)
    assert_frame_equal(split.cmi.screen(groups=["a", "g"]), expected)
    gappy = panel.assign(g=panel.g.mask(panel.index < 5))
    assert gappy.cmi.test("x", "y", groups="g").n.item() == len(panel) - 5


def test_too_few_groups_and_other_misuse(panel):
    assert "10 groups are few" in panel[panel.g < 10].cmi.test("x", "y", groups="g").note[0]
    with pytest.raises(ValueError, match=r"has 4 groups.*at least 6"):
        panel[panel.g < 4].cmi.test("x", "y", groups="g")
    with pytest.raises(ValueError, match="both tested and in groups"):
        panel.cmi.test("g", "y", groups="g")
    with pytest.raises(ValueError, match="groups= needs method='multiscale'"):
        panel.cmi.test("x", "y", groups="g", method="knn")
    with pytest.raises(ValueError, match="does not take groups="):
        panel.cmi.null_distribution("x", "y", groups="g")


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@pytest.mark.parametrize("name", panels.SERIES)
def test_lagged_holds_the_level(name):
    drawn = (panels.SERIES[name](np.random.default_rng(seed)) for seed in range(10))
    results = pd.concat([f.cmi.lagged("x", "y", lags=[0, 2], **more) for f, more in drawn])
    assert results.pvalue.mean() > 0.5 - 3 * 0.29 / np.sqrt(20)


def test_lagged_finds_the_lag_and_the_direction(rng):
    frame = panels.lagged_link(rng)
    results = frame.cmi.lagged(lags=5)
    assert results.columns.tolist() == [*frame[:20].cmi.test("x", "y").columns, "lag"]
    assert len(results) == 10
    assert results.loc[0, ["x", "y", "lag", "reject"]].tolist() == ["x", "y", 3, True]
    assert frame.cmi.effects(results).nats.idxmax() == 0
    table = pandas_cmi.matrix(results[results.lag == 3], "reject")
    assert (table.loc["x", "y"], table.loc["y", "x"]) == (True, False)
    with ThreadPoolExecutor(2) as executor:
        assert_frame_equal(frame.cmi.lagged(lags=5, executor=executor), results, check_exact=True)


def test_lagged_is_a_test_of_shifted_columns(rng):
    frame = panels.lagged_link(rng).assign(z=rng.normal(size=400))
    shifted = frame.assign(a=frame.x.shift(2), b=frame.x.shift(3), c=frame.y.shift())
    found = frame.cmi.lagged("x", "y", "z", lags=[2], history=1)
    outcome = ["statistic", "pvalue", "n"]
    assert_frame_equal(found[outcome], shifted.cmi.test("a", "y", ["b", "c", "z"])[outcome])


def test_history_is_what_each_series_needs(rng):
    frame = pd.DataFrame({"x": panels.autoregression(rng, 600, 0.3, 0, 0.5), "y": rng.random(600)})
    assert frame.cmi.lagged("x", "y").attrs["histories"] == {"x": 3, "y": 1}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda e: e.cumsum(), "trend or a unit root"),
        (lambda e: e + np.arange(400) / 40, "trend or a unit root"),
        (lambda e: e + 3 * (np.arange(400) % 12 == 0), "steps before"),
    ],
)
def test_dependence_that_history_leaves_over(rng, make, cause):
    frame = pd.DataFrame({"x": make(rng.normal(size=400)), "y": rng.normal(size=400)})
    with pytest.warns(CMIWarning, match=f"'x' .*{cause}"):
        frame.cmi.lagged("x", "y")


@pytest.mark.parametrize("groups", [4, 40])
def test_lags_follow_time_and_not_the_rows(rng, groups):
    frame = panels.short_series(rng, groups, 600 // groups)[0]
    frame["t"] = frame.groupby("g").cumcount() + 1990
    with warnings.catch_warnings(action="ignore", category=CMIWarning):
        expected = frame.cmi.lagged(time="t", groups="g", history=1)
        assert (expected.n == 600 - 2 * groups).all()
        shuffled = frame.sample(frac=1, random_state=0)
        assert_frame_equal(shuffled.cmi.lagged(time="t", groups="g", history=1), expected)
        assert_frame_equal(
            shuffled.set_index(["g", "t"]).cmi.lagged(groups="g", history=1), expected
        )


@pytest.mark.parametrize(
    "times",
    [
        np.arange(0, 150, 5),
        np.arange(30) * 0.1,
        pd.date_range("2020-03-10", periods=30, tz="Europe/Paris"),
        pd.date_range("2020-10-24 12:00", periods=30, freq="h", tz="Europe/Paris"),
        pd.date_range("2020", periods=30, freq="ME"),
        pd.date_range("1990", periods=30, freq="QS"),
        pd.bdate_range("2020", periods=30),
        pd.date_range("2020", periods=30, freq="W").date,
        pd.period_range("2020", periods=30, freq="M"),
        pd.to_timedelta(np.arange(30), "min"),
    ],
    ids=range(10),
)
def test_no_lag_crosses_a_gap(times):
    timeline = Timeline(29, pd.Series(times).drop(10), "'t'", None)
    assert timeline.earlier(1).tolist() == [-1, *range(9), -1, *range(10, 28)]
    assert timeline.earlier(2)[10:12].tolist() == [9, -1]


def test_bad_times_and_lags(df, rng):
    for times, error, cause in [
        (df.index // 2, ValueError, "'t' repeats 0; pass groups="),
        (rng.random(200), ValueError, "'t' is irregular"),
        ("day " + df.index.astype(str), TypeError, "pandas.to_datetime"),
    ]:
        with pytest.raises(error, match=cause):
            df.assign(t=times).cmi.lagged("x", "y", time="t")
    for option in ({"lags": 0}, {"lags": [-1]}, {"lags": 1.5}, {"history": -1}, {"history": "all"}):
        with pytest.raises(ValueError, match=next(iter(option))):
            df.cmi.lagged(**option)
    assert "at least 4" in df.cmi.lagged("x", "y", lags=[500]).note[0]


def test_resampled_rows_are_called_duplicates(rng):
    frame = pd.DataFrame(rng.normal(size=(300, 5))).assign(flag=np.arange(300) < 15)
    balanced = pd.concat(
        [frame[~frame.flag], frame[frame.flag].sample(285, replace=True, random_state=0)]
    )
    with pytest.warns(CMIWarning, match=r"270 of 570 rows are duplicates.*drop_duplicates"):
        assert balanced.cmi.screen(y="flag").note.str.contains("duplicates").all()


def test_repeated_rows_of_any_kinds(rng):
    a, b, c = rng.normal(size=(3, 200))
    people = pd.DataFrame({"x": a.clip(0), "y": b.round(), "p": a > 0, "q": b > 0, "income": c})
    copies = people.loc[people.index.repeat(10), ["x", "y"]].reset_index(drop=True)
    joined = people.sample(600, replace=True, random_state=0, ignore_index=True).assign(
        order=range(600)
    )
    answers = pd.DataFrame(rng.integers(5, size=(100, 2)), columns=["x", "y"]).astype("category")
    for frame, pair in [
        (copies, "xy"),
        (joined, "xy"),
        (joined, "pq"),
        (pd.concat([answers] * 3), "xy"),
    ]:
        with pytest.warns(CMIWarning, match="duplicates"):
            frame.cmi.test(*pair)


def test_a_panel_index_and_a_series_are_noticed(rng):
    index = pd.MultiIndex.from_product([range(30), range(2000, 2010)], names=["firm", "year"])
    firms = pd.DataFrame(
        rng.normal(size=(30, 2)).repeat(10, axis=0) + rng.normal(size=(300, 2)), index
    )
    for frame in (firms, firms.sample(frac=1, random_state=0)):
        with pytest.warns(CMIWarning, match="groups='firm'"):
            frame.cmi.test(0, 1)
    assert firms.cmi.test(0, 1, groups="firm").note[0] == ""
    for name in ("AR(1), 0.95", "Markov chains"):
        with pytest.warns(CMIWarning, match="lagged"):
            panels.SERIES[name](rng)[0].cmi.test("x", "y")


@pytest.mark.parametrize(
    "name", "linear_3 likert counts both_categorical rounded tight_fit".split()
)
def test_independent_rows_stay_quiet_however_sorted(name):
    frame = scenarios.draw(name, 0, True)
    for key in (["x"], ["y"], ["z0"], ["z0", "z1"]):
        for given in (None, "z0"):
            result = frame.sort_values(key).cmi.test("x", "y", given, n_permutations=20)
            assert "independent rows" not in result.note[0]
