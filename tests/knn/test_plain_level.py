"""Quick, seeded checks of the plain test's level. The others are in tests/multiscale."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scenarios
from tails import assert_level, assert_seldom_rejected, assert_too_many


def pvalues(name, draws, dependent=False, n=None, **options):
    frames = (scenarios.draw(name, seed, dependent, n) for seed in range(draws))
    tests = (
        f.cmi.test(*scenarios.roles(f), method="knn", n_permutations=31, **options) for f in frames
    )
    return np.array([result.pvalue.item() for result in tests])


@pytest.mark.slow
def test_level():
    names = """linear_5 nonlinear shared_spread zero_inflated counts likert both_categorical joint
    thresholds seasons outliers curves_by_category rounded""".split()
    assert_level([pvalues(n, 40) for n in names], [pvalues(n, 8, dependent=True) for n in names])


def test_level_is_lost_without_detrending():
    assert_too_many(pvalues("linear_5", 40, detrend=False))


def test_far_rows_do_not_mislead_the_plain_test():
    assert_seldom_rejected(pvalues("heavy_tails", 6, n=8000), pvalues("heavy_tails", 1, True, 8000))


@pytest.mark.parametrize("name", ["linear_5", "u_shaped", "both_categorical", "joint"])
def test_power(name):
    assert np.mean(pvalues(name, 20, dependent=True) <= 0.05) >= 0.6


@pytest.mark.slow
@pytest.mark.parametrize("sort_by", [None, "x", "y"])
def test_exact_under_categorical_given(sort_by):
    def pvalue(seed):
        rng = np.random.default_rng(seed)
        level = rng.integers(4, size=60)
        x, y = 3 * level + (1 + level) * rng.normal(size=(2, 60))
        frame = pd.DataFrame(
            {"x": x, "y": y.round() if seed % 2 else y, "g": pd.Categorical(level)}
        )
        frame = frame.sort_values(sort_by) if sort_by else frame
        return frame.cmi.test("x", "y", "g", n_permutations=19).pvalue.item()

    ranks = np.rint([20 * pvalue(seed) - 1 for seed in range(400)]).astype(int)
    assert stats.chisquare(np.bincount(ranks // 2, minlength=10)).pvalue > 0.001


def test_notes_say_when_the_level_is_in_doubt():
    def note(name, n, **options):
        frame = scenarios.draw(name, 0, False, n)
        return frame.cmi.test(*scenarios.roles(frame), **options).note.item()

    assert "100 rows are too few for 5 numeric given columns" in note("linear_5", 100)
    assert note("linear_5", 500) == ""
    assert "rows in each combination" in note("many_slopes", 600, method="knn")
    assert "in more detail" in note("ripples", 500)
    z, a, b = np.random.default_rng(0).normal(size=(3, 1000))
    jagged = pd.DataFrame({"x": np.sin(90 * z) + 0.3 * a, "y": np.sin(90 * z) + 0.3 * b, "z": z})
    assert "in more detail" in jagged.cmi.test("x", "y", "z").note.item()
    noiseless = pd.DataFrame({"x": z**2, "y": np.abs(z), "z": z})[:300]
    assert "in more detail" in noiseless.cmi.test("x", "y", "z").note.item()
