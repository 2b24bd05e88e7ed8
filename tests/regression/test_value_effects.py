"""Given numbers whose very values matter, as years and the sizes on a price list do."""

import numpy as np
import pandas as pd
import pytest

import panels
from tails import assert_seldom_rejected


def listed(seed, values, n=600):
    rng = np.random.default_rng(seed)
    z = rng.integers(values, size=n)
    x, y = rng.normal(size=values)[z] + rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": y, "z": z})


def test_values_that_occur_once_seldom_give_a_false_link():
    """It is a known limit: where a fit does not take the values up, nothing allows for them."""
    frames = [listed(seed, 600) for seed in range(10)]
    nulls = [frame.cmi.test("x", "y", "z").pvalue.item() for frame in frames]
    assert np.sum(np.less_equal(nulls, 0.05)) <= 3
    assert frames[0].assign(y=frames[0].y + 2 * frames[0].x).cmi.test("x", "y", "z").reject.item()


def with_shocks(rng, frame, size):
    shocks = size * rng.normal(size=frame.t.max() + 1)[frame.t]
    x, y = shocks + rng.normal(size=(2, frame.g.max() + 1))[:, frame.g]
    return frame.assign(x=x + rng.normal(size=len(x)), y=y + rng.normal(size=len(y)))


def staggered_firms(seed, link):
    rng, frame = np.random.default_rng(seed), panels.balanced(150, 4)
    frame = with_shocks(rng, frame.assign(t=frame.t + rng.integers(57, size=150)[frame.g]), 4)
    frame["y"] += link * frame.x
    return frame.cmi.test("x", "y", ["t", "g"], groups="g", n_permutations=99)


def lagged_firms(seed, link):
    frame = with_shocks(np.random.default_rng(seed), panels.balanced(30, 20), 3)
    frame["y"] += link * frame.groupby("g").x.shift(fill_value=0)
    return frame.cmi.lagged("x", "y", "t", 1, 1, "t", groups="g", n_permutations=99)


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@pytest.mark.parametrize("ask", [staggered_firms, lagged_firms])
def test_years_are_fitted_together_with_levels_and_slopes(ask):
    nulls, links = (
        [ask(s, link).pvalue.item() for s in range(n)] for link, n in ((0, 30), (0.5, 3))
    )
    assert_seldom_rejected(nulls, links)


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
