"""The default test holds its level and finds links. tests/benchmarks/yardstick.py measures both."""

import numpy as np
import pandas as pd
import pytest

import scenarios
import twins
from tails import assert_level, assert_seldom_rejected

pytestmark = pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
QUICK = {"method": "multiscale", "n_permutations": 63}


def null_pvalues(name, frames, rows=None):
    """Each frame has three x and three y, so that six fits give nine p-values."""
    found = []
    for seed in range(frames):
        frame = scenarios.crowd(name, seed, 3, rows)
        xs, ys, given = scenarios.roles(frame)
        found.extend(frame.cmi.screen(xs, ys, given, correction=None, **QUICK).pvalue)
    return found


def linked_pvalues(name, frames, rows=None):
    drawn = (scenarios.draw(name, seed, True, rows) for seed in range(frames))
    return [frame.cmi.test(*scenarios.roles(frame), **QUICK).pvalue.item() for frame in drawn]


def test_a_test_that_never_rejects_has_no_level():
    with pytest.raises(AssertionError, match="too few links"):
        assert_level(np.ones(100), np.ones(10))
    with pytest.raises(AssertionError, match="rejected"):
        assert_level(np.linspace(0, 0.2, 100), np.zeros(10))


def test_a_rate_of_three_times_the_level_is_caught():
    with pytest.raises(AssertionError, match="rejected"):
        assert_level(np.linspace(0.011, 0.28, 100), np.zeros(10))
    with pytest.raises(AssertionError, match="could miss"):
        assert_level(np.linspace(0, 1, 99), np.zeros(10))


PLAIN = "linear_5 saturating_index binary_interaction shared_spread outliers random_network".split()
PLAIN += "nonlinear thresholds many_slopes price_list".split()
HARD = [("survey_three_way", None), ("many_small_rules", None), ("postcodes", 600)]
HARD += [("coarse_lattice", 1500), ("skew_along_a_curve", None), ("lone_levels", None)]


@pytest.mark.parametrize("names", [PLAIN[:5], PLAIN[5:]])
def test_level_and_power(names):
    assert_level([null_pvalues(name, 4) for name in names], [linked_pvalues(n, 4) for n in names])


@pytest.mark.slow
def test_level_and_power_on_hard_models():
    nulls = [null_pvalues(name, 4, rows) for name, rows in HARD]
    assert_level(nulls, [linked_pvalues(name, 4, rows) for name, rows in HARD])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["outliers", "counts"])
def test_many_rows(name):
    assert_seldom_rejected(null_pvalues(name, 1, 12_000), linked_pvalues(name, 1, 12_000))


def test_flags_that_given_nearly_fixes():
    assert_seldom_rejected(null_pvalues("steep_flags", 4), linked_pvalues("steep_flags", 4, 3000))


@pytest.mark.slow
def test_a_skew_of_each_of_many_levels_is_no_link():
    def pvalues(link, draws):
        rngs = map(np.random.default_rng, range(draws))
        frames = (scenarios.skew_by_level(rng, 2000, link, 120) for rng in rngs)
        return [frame.cmi.test(*scenarios.roles(frame)).pvalue.item() for frame in frames]

    assert_seldom_rejected(pvalues(0, 12), pvalues(3, 2))


@pytest.mark.slow
def test_the_prices_of_computers_act_together_with_their_other_features():
    nulls = (twins.draw(189, 400, seed) for seed in range(40))
    found = pd.concat(frame.cmi.test(*roles) for frame, _, roles in nulls)
    assert (found.reject & (found.note == "")).sum() <= 4
    assert found.pvalue.min() < 0.5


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
def test_misfit_that_pooled_rows_share_gets_a_note():
    def notes(name):
        frames = (scenarios.draw(name, seed, False) for seed in range(6))
        return sum("in more detail" in f.cmi.test(*scenarios.roles(f)).note[0] for f in frames)

    assert notes("many_small_rules") >= 3 > 1 >= notes("survey")
