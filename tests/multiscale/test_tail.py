"""P-values under the floor of plain draws."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_cmi import CMIWarning
from pandas_cmi._multiscale.pools import Pools
from pandas_cmi._multiscale.score import Prior, Score
from pandas_cmi._multiscale.shrinkage import Shrinkage
from pandas_cmi._multiscale.tail import Paths, tail_of

import panels
import scenarios


def pools_of(sums, seed=0):
    count, means = sums.shape[2], sums.mean(axis=1).astype(float)
    masks = np.array([np.arange(count) == 0, np.ones(count, bool)])
    prior = Prior(masks, np.array([1, 0.1]), np.array([True, False]))
    variances = sums.var(axis=1).sum(axis=0).astype(float)
    score = Score(prior, means.sum(axis=0), variances, np.zeros(count, bool))
    return Pools(sums, means, score, Shrinkage(), seed)


def every_path(sums):
    """Each way in which the observed entries might have been others of their pools."""
    for picks in itertools.product(range(sums.shape[1]), repeat=len(sums)):
        yield np.array(
            [np.roll(pool, -pick, axis=0) for pool, pick in zip(sums, picks, strict=True)]
        )


@pytest.fixture
def skewed(rng):
    return (rng.lognormal(0, 1.5, (5, 4, 3)) + rng.normal(size=(5, 4, 1))).astype(np.float32)


def test_the_ratio_has_a_mean_of_one_over_all_paths(skewed):
    ratios = [np.exp(Paths(pools_of(sums)).log_ratios(0, 1)[0]) for sums in every_path(skewed)]
    assert np.mean(ratios) == pytest.approx(1, abs=1e-4)
    assert max(ratios) > 20


def test_the_last_pick_follows_the_score(skewed):
    pools = pools_of(skewed[:1])
    odds = np.exp(pools.score(pools.sums[0]))
    expected = np.log(4 * (0.99 * odds[0] / odds.sum() + 0.01 / 4))
    assert Paths(pools).log_ratios(0, 1)[0] == pytest.approx(expected, abs=1e-4)


def test_tail_pvalues_are_valid_and_close_over_all_paths(skewed):
    found = [tail_of(pools_of(sums, i), 0).pvalue for i, sums in enumerate(every_path(skewed))]
    for level in (0.01, 0.03, 0.1):
        assert 0.4 * level < np.mean(np.array(found) <= level) < 1.2 * level


@pytest.mark.parametrize("n", [100, 1000])
def test_the_tail_is_near_that_of_the_t_test(n):
    ratios = []
    for seed in range(6):
        x, noise = np.random.default_rng(seed).normal(size=(2, n))
        y = 5.5 / np.sqrt(n) * x + noise
        found = pd.DataFrame({"x": x, "y": y}).cmi.test("x", "y", alpha=1e-12).pvalue.item()
        ratios.append(np.log(found) / np.log(stats.pearsonr(x, y).pvalue))
    assert 0.6 < np.median(ratios) < 1


@pytest.mark.parametrize(
    "name", ["linear_3", "sign_flip", "both_categorical", "ratings", "survey", "patchwork"]
)
def test_a_strong_link_reaches_a_genome_wide_level(name):
    frame = scenarios.draw(name, 0, True, 1800)
    row = frame.cmi.test(*scenarios.roles(frame), alpha=5e-8 if name != "survey" else 1e-5).iloc[0]
    assert row.reject
    assert row.n_permutations <= 999 + 255


def test_so_do_large_frames_and_groups(rng):
    frame = scenarios.draw("linear_3", 0, True, 5000)
    assert frame.cmi.test(*scenarios.roles(frame), alpha=1e-20).reject.item()
    frame = panels.clustered(rng, 150, w=0.6)
    assert frame.cmi.test("x", "y", "z", groups="g", alpha=5e-8).reject.item()


def test_a_few_coincidences_of_rare_flags_are_not_overrated():
    frame = pd.DataFrame({"x": np.arange(1000) < 3, "y": np.arange(1000) < 3})
    exact = stats.hypergeom.sf(2, 1000, 3, 3)
    assert exact < frame.cmi.test("x", "y", alpha=1e-8).pvalue.item() <= 0.001


def test_a_level_out_of_reach_gets_a_note_at_once(df, rng):
    with pytest.warns(CMIWarning, match="groups in which.*too few to reach alpha=1e-06"):
        panels.clustered(rng, 12, w=1).cmi.test("x", "y", groups="g", alpha=1e-6)
    with pytest.warns(CMIWarning, match="rows in which.*too few"):
        df[:8].cmi.test("x", "y", alpha=5e-8)
    with pytest.warns(CMIWarning, match="method='knn'.*cannot be rejected at alpha=5e-08"):
        assert df.cmi.test("x", "y", method="knn", alpha=5e-8).n_permutations.item() == 999
