"""Judgements of p-values by their tail, which is where a test does harm or good."""

import numpy as np
from scipy import stats

LEVELS = 1e-4, 1e-3, 0.01, 0.05
CHANCE = 0.005
ENOUGH = 100  # null draws, which catch a rate of 0.15 five times in six


def excess_chance(pvalues):
    """The chance that a valid test gives so many small p-values, at the worst of the levels."""
    pvalues = np.ravel(pvalues)
    assert np.isfinite(pvalues).all()
    return min(stats.binom.sf(np.sum(pvalues <= a) - 1, len(pvalues), a) for a in LEVELS)


def assert_seldom_rejected(nulls, links, power=0.5):
    """For a model that once failed in most draws. So few draws say nothing of the exact level."""
    assert excess_chance(nulls) > CHANCE, f"{np.mean(np.ravel(nulls) <= 0.05):.3f} rejected"
    assert np.mean(np.ravel(links) <= 0.05) >= power > 0, f"too few links found: {links}"


def assert_level(nulls, links, power=0.5):
    """Few of the nulls are rejected, and enough of the links: never to reject is no virtue.

    If the nulls come as a row for each model, each row is judged too.
    """
    assert np.size(nulls) >= ENOUGH, f"{np.size(nulls)} draws could miss a rate of 0.15"
    assert_seldom_rejected(nulls, links, power)
    for i, own in enumerate(nulls if np.ndim(nulls) > 1 else []):
        assert excess_chance(own) > CHANCE / len(nulls), f"model {i} is rejected too often"


def assert_too_many(nulls):
    assert excess_chance(nulls) <= CHANCE, f"{np.mean(np.ravel(nulls) <= 0.05):.3f} rejected"
