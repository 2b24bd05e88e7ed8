"""`lagged`, on series and on panels."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pandas_cmi
from pandas_cmi import CMIWarning
from pandas_cmi._multiscale.designs import panel

import panels
from tails import assert_level


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
def test_lagged_holds_the_level():
    nulls, links = [], []
    for draw in panels.SERIES.values():
        drawn = [draw(np.random.default_rng(seed)) for seed in range(10)]
        results = pd.concat([f.cmi.lagged("x", "y", lags=[0, 2], **more) for f, more in drawn])
        frame, more = drawn[0]
        linked = frame.assign(y=frame.y.where(np.arange(len(frame)) % 2 == 0, frame.x))
        nulls.append(results.pvalue)
        links.append(linked.cmi.lagged("x", "y", lags=[0], **more).pvalue)
    assert_level(nulls, links, power=1)


def panel_pvalues(name, series, length, draws, link=0):
    rngs = map(np.random.default_rng, range(draws))
    frames = (panels.PANELS[name](rng, series, length, w=link) for rng in rngs)
    options = {"history": 1, "groups": "g", "n_permutations": 99, "n_jobs": 1}
    return [frame.cmi.lagged("x", "y", **options).pvalue.item() for frame in frames]


def test_panels_hold_the_level():
    names, sizes = (
        ("shared levels", "y drives x", "spreads follow levels"),
        [(200, 6), (50, 8), (5, 20)],
    )
    nulls = [panel_pvalues(name, *size, 15) for name in names for size in sizes]
    assert_level(nulls, [panel_pvalues("shared levels", *size, 3, link=0.8) for size in sizes])


@pytest.mark.parametrize(("series", "length"), [(2, 300), (6, 100), (19, 30), (20, 30), (60, 15)])
def test_a_panel_is_asked_one_question_at_any_number_of_series(rng, series, length):
    frame = panels.dynamic(0.3, levels=2)(rng, series, length, w=0.3)
    results = frame.cmi.lagged(groups="g", time="t").set_index("x")
    assert results.pvalue["x"] < 0.01 < results.pvalue["y"]
    assert not results.note.str.contains("too small").any()


def test_later_and_earlier_means_are_taken_inside_each_series(rng):
    values, series = rng.normal(size=(9, 2)), np.repeat([0, 1, 2], [4, 1, 4])
    later, earlier = panel.less_later(values, series), panel.less_earlier(values, series, 0)
    for i, row in enumerate(values):
        after = values[i + 1 :][series[i + 1 :] == series[i]]
        before = values[:i][series[:i] == series[i]]
        scale = np.sqrt(len(after) / (len(after) + 1))
        assert later[i] == pytest.approx(scale * (row - after.mean(axis=0)) if scale else 0 * row)
        assert earlier[i] == pytest.approx(row - before.mean(axis=0) if len(before) else 0 * row)


@pytest.mark.parametrize("series", [19, 20, 60])
def test_series_that_share_a_season_or_shocks_get_a_warning(rng, series):
    frame = panels.PANELS["shared levels"](rng, series, 60)
    for common, cause in [
        (2.0 * (frame.t % 12 == 0), "12 steps"),
        (rng.random(60)[frame.t], "all"),
    ]:
        shared = frame.assign(x=frame.x + 2 * common, y=frame.y + 2 * common)
        with pytest.warns(CMIWarning, match=f"{cause}.*season|season.*{cause}|steps before"):
            shared.cmi.lagged("x", "y", groups="g", history=1)
    quiet = shared.cmi.lagged("x", "y", "t", groups="g", history=1, categorical="t")
    assert "too small" not in quiet.note[0]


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
