"""Given numbers whose very values matter, as years and the sizes on a price list do."""

import numpy as np
import pandas as pd
import pytest

from pandas_cmi._multiscale import misfit
from pandas_cmi._regression.terms.tables import Tables

import panels
import twins
from tails import assert_level, assert_too_many


def listed(seed, values, n=600):
    rng = np.random.default_rng(seed)
    z = rng.integers(values, size=n)
    x, y = rng.normal(size=values)[z] + rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": y, "z": z})


def with_shocks(rng, frame, size):
    shocks = size * rng.normal(size=frame.t.max() + 1)[frame.t]
    x, y = shocks + rng.normal(size=(2, frame.g.max() + 1))[:, frame.g]
    return frame.assign(x=x + rng.normal(size=len(x)), y=y + rng.normal(size=len(y)))


def staggered_firms(seed):
    rng, frame = np.random.default_rng(seed), panels.balanced(150, 4)
    frame = with_shocks(rng, frame.assign(t=frame.t + rng.integers(57, size=150)[frame.g]), 4)
    return frame.cmi.test("x", "y", ["t", "g"], groups="g", n_permutations=99)


def lagged_firms(seed):
    frame = with_shocks(np.random.default_rng(seed), panels.balanced(30, 20), 3)
    return frame.cmi.lagged("x", "y", "t", 1, 1, "t", groups="g", n_permutations=99)


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@pytest.mark.parametrize("ask", [staggered_firms, lagged_firms])
def test_years_are_fitted_together_with_levels_and_slopes(monkeypatch, ask):
    assert_level([ask(seed).pvalue.item() for seed in range(30)])
    monkeypatch.setattr(Tables, "proposals", lambda *_: ())
    assert_too_many([ask(seed).pvalue.item() for seed in range(30)])


@pytest.mark.parametrize(
    ("method", "values", "is_doubted"),
    [("multiscale", 100, False), ("multiscale", 600, True), ("knn", 60, False), ("knn", 150, True)],
)
def test_jumps_are_doubted_where_few_rows_share_a_value(method, values, is_doubted):
    note = listed(0, values).cmi.test("x", "y", "z", method=method).note.item()
    assert ("in more detail" in note) == is_doubted


def test_a_correlation_leaves_the_jumps_out():
    assert abs(listed(0, 100).cmi.effect("x", "y", "z").correlation.item()) < 0.12


@pytest.mark.parametrize("shape", [(60, 20), (200, 4)])
def test_a_treatment_that_starts_late_is_found_given_group_and_time(rng, shape):
    frame = with_shocks(rng, panels.balanced(*shape), 0)
    frame["x"] = (frame.t >= shape[1] / 2) & (frame.g % 2 == 0)
    frame["y"] += frame.x
    asked = {"x": "x", "y": "y", "given": ["t", "g"], "groups": "g", "categorical": "t"}
    assert frame.cmi.means(**asked).difference[1] == pytest.approx(1, abs=0.3)
    assert frame.cmi.test(**asked).reject.item()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
def test_the_prices_of_computers_act_together_with_their_other_features(monkeypatch):
    def unwarned_links():
        nulls = (twins.draw(189, 400, seed) for seed in range(40))
        found = pd.concat(frame.cmi.test(*roles) for frame, _, roles in nulls)
        return (found.reject & (found.note == "")).sum()

    assert unwarned_links() <= 4
    monkeypatch.setattr(misfit, "_LEFT_BY_VALUES", 0)
    assert unwarned_links() > 8
