"""Judgements of null p-values by their tail, which is where a test does harm."""

import numpy as np
from scipy import stats

LEVELS = 1e-4, 1e-3, 0.01, 0.05
CHANCE = 0.005


def excess_chance(pvalues):
    """The chance that a valid test gives so many small p-values, at the worst of the levels."""
    pvalues = np.ravel(pvalues)
    assert np.isfinite(pvalues).all()
    return min(stats.binom.sf(np.sum(pvalues <= a) - 1, len(pvalues), a) for a in LEVELS)


def assert_level(pvalues):
    assert excess_chance(pvalues) > CHANCE, f"{np.mean(np.ravel(pvalues) <= 0.05):.3f} rejected"


def assert_too_many(pvalues):
    """What `assert_level` would refuse."""
    assert excess_chance(pvalues) <= CHANCE, f"{np.mean(np.ravel(pvalues) <= 0.05):.3f} rejected"
