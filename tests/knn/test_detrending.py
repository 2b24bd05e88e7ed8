"""The fit behind `statistic`, on functions that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pandas_cmi._columns.column import from_numbers
from pandas_cmi._knn.detrending.by_stratum import fit_by_stratum
from pandas_cmi._knn.detrending.dictionary import Dictionary
from pandas_cmi._knn.detrending.regression import fit_mean
from pandas_cmi._knn.detrending.ridge import Evidence, fit_ridge
from pandas_cmi._knn.detrending.steps import find_rules

from frames import given

N, NOISE = 1000, 0.5


def features_of(z, *codes):
    conditions = given(z, *codes)
    return Dictionary(conditions.columns, conditions.strata, conditions.cells)


@pytest.mark.parametrize(
    ("function", "dims"),
    [
        (lambda z: z[0] - 0.5 * z[2], 3),
        (lambda z: np.sin(2 * z[0]), 1),
        (lambda z: np.sin(7 * z[0]), 1),
        (lambda z: z[0] * z[1], 4),
        (lambda z: 1.5 * np.tanh(z.sum(axis=0)), 5),
        (lambda z: 2.0 * (z[0] > 0) * (z[1] > 0.3), 3),
    ],
)
def test_the_mean_is_recovered(function, dims):
    rng = np.random.default_rng(dims)
    z = rng.normal(size=(N, dims))
    truth = function(z.T)
    fit = fit_mean(features_of(z), (truth + NOISE * rng.normal(size=N))[:, None])
    assert np.var(fit.fitted[:, 0] - truth) < 0.1 * NOISE**2
    assert not fit.is_poor
    assert dims / 2 < fit.leverage.sum() < 0.1 * N


def test_detail_past_the_rows_is_called_poor():
    z, noise = np.random.default_rng(0).normal(size=(2, N, 1))
    assert fit_mean(features_of(z), np.sin(90 * z) + NOISE * noise).is_poor


def test_the_spread_is_recovered():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(N, 2))
    values = z[:, 1] + np.exp(0.4 * z[:, 0]) * rng.normal(size=N)
    trend = fit_by_stratum(values[:, None], given(z), from_numbers("", values))
    assert np.corrcoef(trend.log_scale, z[:, 0])[0, 1] > 0.95


def test_centring_fits_an_intercept_for_each_stratum():
    rng = np.random.default_rng(0)
    z, codes = rng.normal(size=(60, 1)), rng.integers(3, size=60)
    for strata in (codes, 0 * codes):
        design, features = features_of(z, strata), rng.normal(size=(60, 4))
        cells = np.empty(60, int)
        cells[design.cells] = strata
        means = np.array([features[cells == cell].mean(axis=0) for cell in cells])
        assert_allclose(design.centred(features), features - means, atol=1e-12)


def test_ridge_solves_its_equations_and_drops_a_useless_group():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(N, 12))
    target = features[:, :2].sum(axis=1, keepdims=True) + rng.normal(size=(N, 1))
    evidence = Evidence(features.T @ features, features.T @ target, float(np.sum(target**2)), N)
    first = fit_ridge(evidence, [2, 10], np.array([3.0, 3.0]), 1)
    assert_allclose(
        first.coefficients,
        np.linalg.solve(evidence.gram + 3 * np.eye(12), evidence.cross),
        atol=1e-7,
    )
    learnt = fit_ridge(evidence, [2, 10], np.array([3.0, 3.0]), 10)
    assert learnt.penalties[0] < 2 < 1000 < learnt.penalties[1]
    assert learnt.noise == pytest.approx(1, abs=0.1)


def test_a_balanced_panel_whose_cells_all_tie():
    """Equal cells stay or go together, which can leave a group of features empty."""
    z, codes = np.tile(np.arange(30.0), 70)[:, None], np.arange(70).repeat(30)
    truth = np.sin(z / 5) * np.random.default_rng(0).normal(size=(70, 1))[codes]
    assert fit_mean(features_of(z, codes), truth).is_poor


def test_rules_are_found_where_a_column_jumps_and_nowhere_else():
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(N, 2)), NOISE * rng.normal(size=(N, 1))
    design = features_of(z)

    def rules(target):
        means = np.empty((N, 1))
        means[design.cells] = target
        return find_rules(design, np.zeros((1, N)), means - means.mean(), NOISE**2)

    assert rules(noise) == []
    [[(_, threshold, _)]] = rules(noise + (z[:, :1] > 0.5))
    assert threshold == pytest.approx(0.5, abs=0.15)
