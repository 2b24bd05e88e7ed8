"""`groups=`: rows of one subject may depend on each other."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pandas_cmi
from pandas_cmi import CMIWarning

import panels
import scenarios
from tails import assert_level


@pytest.fixture
def panel(rng):
    return panels.clustered(rng, 30)


def pvalues(name, groups, draws, link=0):
    rngs = map(np.random.default_rng, range(draws))
    frames = (panels.GROUPED[name](rng, groups, w=link) for rng in rngs)
    options = {"groups": "g", "n_permutations": 99, "n_jobs": 1}
    return [f.cmi.test(*scenarios.roles(f), **options).pvalue.item() for f in frames]


def test_groups_hold_the_level():
    names = ["flags of groups interact", "numbers of groups interact", "a curve along groups"]
    names += ["flags of rows interact", "a curve along rows", "a curve in one arm"]
    names += ["x and given constant in groups", "slopes of their own", "random walks in groups"]
    nulls = [pvalues(name, 20, 25) for name in names]
    assert_level(nulls, [pvalues(name, 20, 2, link=1) for name in names])


@pytest.mark.slow
def test_many_groups_hold_the_level():
    models = ("a curve along groups", 200), ("rare flags", 100), ("shocks of each year", 40)
    assert_level([pvalues(*m, 35) for m in models], [pvalues(*m, 3, link=1) for m in models])


@pytest.mark.slow
@pytest.mark.parametrize("model", [("flag", 0.15, 1), ("count", 0.15, 1, 200, True)])
def test_groups_hold_the_far_tail(rng, model):
    frame = panels.unrelated_columns(rng, *model, columns=36)
    options = {"groups": "g", "correction": None, "alpha": 1e-4}
    linked = frame.assign(y=frame[0] | frame[1] if model[0] == "flag" else frame[0] + frame[1])
    assert_level(frame.cmi.screen(**options).pvalue, linked.cmi.test(0, "y", **options).pvalue)


@pytest.mark.filterwarnings("ignore:only . of 200 groups carry")
def test_unrelated_diagnoses_have_no_links(rng):
    assert sum(len(panels.diagnoses(rng).cmi.links(groups="g")) > 0 for _ in range(8)) <= 1


def test_rare_flags_that_never_meet_have_an_interval_around_0():
    g = np.arange(300).repeat(2)
    frame = pd.DataFrame({"x": g < 12, "y": g >= 288, "g": g})
    for groups in ("g", None):
        size = frame.cmi.effect("x", "y", groups=groups) if groups else frame[::2].cmi.effect(*"xy")
        assert size.correlation_low.item() < size.correlation.item() < 0
        assert size.correlation_high.item() > 0


def test_series_that_trend_apart_are_noted_and_their_changes_are_not(rng):
    frame = panels.dealt(rng, *panels.GAPMINDER, "gdpPercap lifeExp")
    with pytest.warns(CMIWarning, match="trend or wander, each in its own way.*diff"):
        frame.cmi.lagged("x", "y", "t", time="t", groups="g", history=1)
    frame[["x", "y"]] = frame.groupby("g")[["x", "y"]].diff()
    changes = frame.assign(year=frame.t.astype("category"))
    found = changes.cmi.lagged("x", "y", "year", time="t", groups="g", history=1)
    assert "too small" not in found.note[0]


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


def test_a_column_in_groups_is_a_label_in_given(rng):
    s = np.arange(60).repeat(3)
    (a, b), level = rng.normal(size=(2, 180)), 3 * rng.normal(size=60)[s]
    frame = pd.DataFrame({"x": a + level, "y": 0.5 * a + 0.75**0.5 * b - level, "s": s})
    numbered, named = (
        f.cmi.effect("x", "y", "s", groups="s") for f in (frame, frame.assign(s=s.astype(str)))
    )
    assert_frame_equal(numbered, named)
    assert numbered.correlation.item() == pytest.approx(0.5, abs=0.12)


def test_two_labels_are_not_two_way_clusters(rng):
    frame = panels.PANELS["shared levels"](rng, 40, 20)
    with pytest.warns(CMIWarning, match="joint label, and not as two-way clusters"):
        frame.cmi.test("x", "y", groups=["g", "t"])


@pytest.mark.parametrize("call", [pandas_cmi.test, pandas_cmi.effect])
def test_few_treated_groups_get_a_note(rng, call):
    frame = panels.PANELS["shared levels"](rng, 40, 10)
    two, twelve = (call(frame.assign(x=frame.g < k), "x", "y", groups="g") for k in (2, 12))
    assert "only 2 of 40 groups carry 'x'" in two.note[0]
    assert twelve.note[0] == ""


def test_groups_get_the_notes_and_errors_of_any_column(rng):
    frame = panels.PANELS["shared levels"](rng, 40, 10)
    firms = ("Acme " + frame.g.astype(str)).mask(frame.index == 0, "Acme 0 ")
    for call in (pandas_cmi.test, pandas_cmi.lagged):
        note = call(frame.assign(g=firms), "x", "y", groups="g").note[0]
        assert "'g' has levels 'Acme 0' and 'Acme 0 '" in note
        with pytest.raises(ValueError, match="'g' is missing in 400 of 400 rows"):
            call(frame.assign(g=None), "x", "y", groups="g")


def test_results_that_lost_their_groups_say_so(panel):
    results = panel.cmi.test("x", "y", "z", groups="g")
    expected = panel.cmi.effects(results)
    results.attrs = {}
    with pytest.warns(CMIWarning, match="options are unknown.*groups="):
        panel.cmi.effects(results)
    assert_frame_equal(panel.cmi.effects(results, groups="g"), expected)
