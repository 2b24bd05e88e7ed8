"""The default test holds its level, and each safeguard is what keeps some tail down.

Every test here fails if its safeguard is taken out of the source: the two runs then agree.
"""

import functools
import itertools
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pandas_cmi._api.load import load, opened
from pandas_cmi._common.workers import Workers
from pandas_cmi._multiscale import expansion, misfit, plan
from pandas_cmi._multiscale import shrinkage as shrink
from pandas_cmi._multiscale.scales import scales
from pandas_cmi._regression import fit as model
from pandas_cmi._regression import form, trend
from pandas_cmi._regression.conditioning_set import ConditioningSet
from pandas_cmi._regression.terms import search

import scenarios
from tails import assert_level, assert_too_many

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("safeguards")]  # they share their frames


def crowds(name, frames, copies, n=None):
    for seed in range(frames):
        frame = scenarios.crowd(name, seed, copies, n)
        (options, header), (xs, ys, given) = opened(frame, {}), scenarios.roles(frame)
        questions = [header.question(x, y, given) for x, y in itertools.product(xs, ys)]
        yield load(header, range(header.width), options, for_tests=False), questions


def pvalues(stores):
    """From the 31 draws of the pilot, or as many; pairs are prepared anew on the fits at hand."""
    found = []
    for store, questions in stores:
        for question in questions:
            pair = store._prepared(question, store.rows(question.columns)).pair
            for side in pair.x + pair.y:
                side._kept.pop(("expansion", 1), None)
            draws = store.design.draws(pair, np.nan, Workers())
            drawn, reached = draws.pilot
            if not drawn:
                drawn, [null] = 31, draws.stream(0, 31, Workers())
                reached = np.sum(null >= draws.observed - draws.tolerance)
            found.append((1 + reached) / (1 + drawn))
    return np.array(found)


@functools.lru_cache(maxsize=1)
def guarded(*crowd):
    stores = list(crowds(*crowd))
    return stores, pvalues(stores)


def without(module, name, value):
    return mock.patch.object(module, name, value)


NETWORK = "random_network", 12, 4
SLIGHT = {
    "curves leave misfit": (NETWORK, without(misfit, "LEFT_BY_A_CURVE", 0)),
    "residuals are scaled": (
        ("shared_spread", 10, 4),
        without(trend.Trend, "scaled", lambda _, residuals: residuals),
    ),
    "degrees of freedom": (
        ("postcodes", 8, 4, 600),
        without(shrink, "for_used_freedom", lambda _: 1),
    ),
    "uneven spreads": (("survey_rare_flags", 8, 5, 600), without(shrink, "_MOST_UNEVEN", 1)),
}


@pytest.mark.parametrize(("crowd", "removal"), SLIGHT.values(), ids=SLIGHT)
def test_a_slight_safeguard_thins_the_tail(crowd, removal):
    stores, kept = guarded(*crowd)
    assert_level(kept)
    with removal:
        assert np.sum(pvalues(stores) <= 0.25) > np.sum(kept <= 0.25)


VITAL = {
    "matching on the fits": (
        ("steep_flags", 4, 3),
        without(trend, "_prognostic_score", lambda w, f, r: 0 * f),
    ),
    "matching on the skew": (("skew_along_a_curve", 4, 3), without(form, "_WEIGHT", 0)),
    "jitter for ties": (
        ("coarse_lattice", 4, 3, 1500),
        without(expansion, "_jittered", lambda c, r, _: r),
    ),
    "shared misfit": (("many_small_rules", 6, 3), without(misfit, "_ATTENUATION", 0)),
}


@pytest.mark.parametrize(("crowd", "removal"), VITAL.values(), ids=VITAL)
def test_the_level_is_lost_without_a_vital_one(crowd, removal):
    assert_level(pvalues(crowds(*crowd)))
    with removal:
        assert_too_many(pvalues(crowds(*crowd)))


NO_TABLES = without(search.Tables, "proposals", lambda *_: ())
OF_THE_FIT = {
    "boxes for thresholds": (("thresholds", 4, 3), without(search, "box_proposals", lambda *_: ())),
    "curves along an index": (
        ("nonlinear", 4, 3),
        without(search, "direction_proposals", lambda *_: ()),
    ),
    "effects for tied numbers": (("price_list", 4, 3), NO_TABLES),
    "slopes by level": (("many_slopes", 4, 3), NO_TABLES),
    "undersmoothing": (("postcodes", 6, 3, 600), without(model, "UNDERSMOOTHING", (1, 1))),
    "outliers": (
        ("outliers", 2, 3, 12_000),
        without(plan, "_outliers", lambda p: p.given.strata < 0),
    ),
}


@pytest.mark.parametrize(("crowd", "removal"), OF_THE_FIT.values(), ids=OF_THE_FIT)
def test_the_fit_holds_the_level_without_help_from_shrinkage(crowd, removal):
    with without(plan, "shared_misfit", lambda _: misfit.Misfit()):
        assert_level(pvalues(crowds(*crowd)))
        with removal:
            assert_too_many(pvalues(crowds(*crowd)))


def small_levels(seed, size):
    rng = np.random.default_rng(seed)
    levels = rng.integers(500, size=600)
    x, y = size * rng.normal(size=500)[levels] + rng.normal(size=(2, 600))
    frame = pd.DataFrame({"x": x, "y": y, "level": pd.Categorical(levels)})
    return frame.cmi.test("x", "y", "level").pvalue.item()


@pytest.mark.filterwarnings("ignore:.*costs power")
def test_rows_that_are_alone_in_their_level_take_no_part():
    assert_level([small_levels(seed, size) for seed in range(10) for size in (0, 0.5, 1, 2)])
    with without(form, "_WEIGHT", 0):  # it also sets such rows apart, for continuous columns
        assert_level([small_levels(seed, 2) for seed in range(10)])
        with without(ConditioningSet, "alone", np.zeros(600, bool)):
            assert_too_many([small_levels(seed, 2) for seed in range(10)])


def test_a_skew_of_each_of_many_levels_is_no_link():
    def found():
        frames = (
            scenarios.skew_by_level(np.random.default_rng(s), 2000, 0, 120) for s in range(12)
        )
        return [frame.cmi.test(*scenarios.roles(frame)).pvalue.item() for frame in frames]

    assert_level(found())
    with without(form, "_WEIGHT", 0):
        assert_too_many(found())


def test_smaller_sets_make_fewer_false_links_where_the_fit_is_poor():
    stores, kept = guarded("ripples", 5, 3)
    with without(plan, "_SET_SIZES", (24, 24)):
        assert np.mean(pvalues(stores) <= 0.25) > np.mean(kept <= 0.25) + 0.1


def test_the_note_of_a_poor_fit_names_the_risk_that_the_result_runs():
    frame = scenarios.draw("many_small_rules", 0, False, 3000)
    roles, own = scenarios.roles(frame), np.random.default_rng(0).normal(size=len(frame))
    hidden, shown = (frame.assign(x=frame.x + k * own, y=frame.y + k * own) for k in (0, 0.5))
    hidden, shown = (some.cmi.test(*roles).iloc[0] for some in (hidden, shown))
    assert (hidden.reject, shown.reject) == (False, True)
    assert "may have been missed" in hidden.note
    assert "too small" not in hidden.note
    assert "too small" in shown.note


@pytest.mark.slow
def test_the_near_scale_counts_for_less_on_many_rows(monkeypatch):
    monkeypatch.setattr(scales, "SCALES", {"near": scales.SCALES["near"]})
    stores = list(crowds("counts", 2, 4, 50_000))
    assert_level(kept := pvalues(stores))
    with without(shrink, "_NEAR_DECAY", 0):  # Fisher's sum, since so few p-values tie in a count
        assert -np.log(pvalues(stores)).sum() > -np.log(kept).sum()


@pytest.mark.parametrize(
    "name",
    "linear_5 saturating_index binary_interaction shared_spread outliers survey_three_way".split(),
)
def test_level(name):
    assert_level(pvalues(crowds(name, 5, 3)))


def test_misfit_that_pooled_rows_share_gets_a_note():
    def notes(name):
        frames = (scenarios.draw(name, seed, False) for seed in range(6))
        return [
            f.cmi.test(*scenarios.roles(f)).note.str.contains("in more detail")[0] for f in frames
        ]

    assert sum(notes("many_small_rules")) >= 3 > 1 >= sum(notes("survey"))
