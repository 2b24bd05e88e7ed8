"""The default test holds its level, and each safeguard is what keeps some tail down.

Every test here fails if its safeguard is taken out of the source: the two runs then agree.
"""

import functools
import itertools
from unittest import mock

import numpy as np
import pytest

from pandas_cmi._api.load import load, opened
from pandas_cmi._common.workers import Workers
from pandas_cmi._conditioning import model, trend
from pandas_cmi._conditioning.fit import regression
from pandas_cmi._pairs import plan, refit, shapes, sides
from pandas_cmi._scales import scales
from pandas_cmi._testing import shrink
from pandas_cmi._testing.methods import draws_for

import scenarios
from tails import assert_level, assert_too_many

pytestmark = pytest.mark.xdist_group("safeguards")  # they share their frames


def crowds(name, frames, copies, n=None):
    for seed in range(frames):
        frame = scenarios.crowd(name, seed, copies, n)
        (options, header), (xs, ys, given) = opened(frame, {}), scenarios.roles(frame)
        questions = [header.question(x, y, given) for x, y in itertools.product(xs, ys)]
        yield load(header, range(header.width), options, for_tests=False), questions


def pvalues(stores):
    """From the 31 draws of a glance, or as many; pairs are prepared anew on the fits at hand."""
    found = []
    for store, questions in stores:
        for question in questions:
            pair = store._prepared(question, store.rows(question.columns)).pair
            draws = draws_for(pair, np.nan, Workers())
            drawn, reached = draws.glance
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


def less_caution(name, **changes):
    return without(plan, name, getattr(plan, name)._replace(**changes))


NETWORK = "random_network", 12, 4
SLIGHT = {
    "moments count for less where fits bend": (NETWORK, less_caution("CURVED", moments=1)),
    "so does a line in wide sets": (NETWORK, without(shrink, "_LINE_IN_WIDE_SETS", 1)),
    "smaller sets where fits bend": (NETWORK, less_caution("CURVED", set_size=16)),
    "the refit gets bumps": (NETWORK, less_caution("CURVED", bumps=0)),
    "so does the near scale": (NETWORK, less_caution("CURVED", near=1)),
    "the refit": (NETWORK, without(sides, "local_refit", lambda *_: refit.Refit([]))),
    "pooled moments count for less": (
        ("survey_spreads", 8, 5, 600),
        less_caution("POOLED", moments=1),
    ),
    "residuals are scaled": (
        ("shared_spread", 10, 4),
        without(trend.Trend, "scaled", lambda _, residuals: residuals),
    ),
    "spent rows": (("postcodes", 8, 4, 600), without(shrink, "for_spent_rows", lambda _: 1)),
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
        without(trend, "_guide", lambda w, f, r: 0 * f),
    ),
    "jitter for ties": (
        ("coarse_lattice", 4, 3, 1500),
        without(shapes, "_jittered", lambda c, r, _: r),
    ),
    "shared misfit": (("many_small_rules", 6, 3), without(shrink, "_BIAS_OF_AN_ECHO", 0)),
    "boxes for jumps": (("thresholds", 4, 3), without(regression.steps, "_MAX_DIMS", 0)),
    "effects for tied numbers": (
        ("price_list", 4, 3),
        without(model, "_with_jumps", lambda t, _: t),
    ),
    "undersmoothing": (("postcodes", 4, 3, 600), without(model, "UNDERSMOOTHING", 1)),
    "outliers": (
        ("heavy_tails", 3, 3, 16_000),
        without(plan, "_outliers", lambda p: p.given.strata < 0),
    ),
}


@pytest.mark.parametrize(("crowd", "removal"), VITAL.values(), ids=VITAL)
def test_the_level_is_lost_without_a_vital_one(crowd, removal):
    assert_level(pvalues(crowds(*crowd)))
    with removal:
        assert_too_many(pvalues(crowds(*crowd)))


@pytest.mark.parametrize(
    "removal",
    [without(plan, "IN_DOUBT", plan.CURVED), without(shrink, "_unmatched_misfit", lambda *_: 1)],
    ids=["small sets", "misfit inside them"],
)
def test_a_fit_in_doubt_makes_fewer_false_links(removal):
    stores, kept = guarded("jagged", 5, 3)
    with removal:
        assert np.mean(pvalues(stores) <= 0.05) > np.mean(kept <= 0.05) + 0.1


def test_moments_count_for_less_in_doubt(monkeypatch):
    stores, kept = guarded("jagged", 5, 3)
    bolder = plan.IN_DOUBT._replace(moments=1)
    for module in plan, shrink:
        monkeypatch.setattr(module, "IN_DOUBT", bolder)
    assert np.mean(pvalues(stores) <= 0.05) > np.mean(kept <= 0.05) + 0.1


@pytest.mark.slow
def test_the_near_scale_counts_for_less_on_many_rows(monkeypatch):
    monkeypatch.setattr(scales, "SCALES", {"near": scales.SCALES["near"]})
    stores = list(crowds("counts", 2, 4, 50_000))
    assert_level(kept := pvalues(stores))
    with without(shrink, "_NEAR_DECAY", 0):
        assert np.sum(pvalues(stores) <= 0.25) > np.sum(kept <= 0.25)


def test_slopes_for_many_levels_keep_a_fit_out_of_doubt():
    def notes():
        frames = (scenarios.draw("many_slopes", seed, False, 3000) for seed in range(3))
        return [f.cmi.test(*scenarios.roles(f)).note.item() for f in frames]

    assert not any(notes())
    with without(model, "_with_level_slopes", lambda fit, _: fit):
        assert all("too small" in note for note in notes())


@pytest.mark.parametrize(
    "name",
    "linear_5 saturating_index binary_interaction shared_spread outliers survey_three_way".split(),
)
def test_level(name):
    assert_level(pvalues(crowds(name, 5, 3)))


def test_misfit_that_pooled_rows_share_gets_a_note():
    def notes(name):
        frames = (scenarios.draw(name, seed, False) for seed in range(6))
        return [f.cmi.test(*scenarios.roles(f)).note.str.contains("too small")[0] for f in frames]

    assert sum(notes("many_small_rules")) >= 3 > 1 >= sum(notes("survey"))
