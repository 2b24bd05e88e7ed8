"""The regressions, on functions that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pandas_cmi._columns.column import CompleteColumn, from_numbers
from pandas_cmi._conditioning.conditioning_set import ConditioningSet
from pandas_cmi._conditioning.detrend import fit_by_stratum
from pandas_cmi._conditioning.echo import echoes
from pandas_cmi._conditioning.fit.levels import LevelModel, Term
from pandas_cmi._conditioning.fit.regression import fit_mean
from pandas_cmi._conditioning.fit.ridge import Evidence, fit_ridge
from pandas_cmi._conditioning.fit.steps import find_boxes
from pandas_cmi._conditioning.model import fit_trend

N, NOISE = 1000, 0.5


def given(z, *codes):
    columns = [from_numbers("", column) for column in z.T]
    columns += [CompleteColumn("", c.astype(np.int32), None) for c in codes]
    return ConditioningSet(columns, len(z), "rank")


@pytest.mark.parametrize(
    ("function", "dims", "is_curved"),
    [
        (lambda z: z[0] - 0.5 * z[2], 3, False),
        (lambda z: np.sin(2 * z[0]), 1, True),
        (lambda z: np.sin(7 * z[0]), 1, True),
        (lambda z: z[0] * z[1], 4, True),
        (lambda z: 1.5 * np.tanh(z.sum(axis=0)), 5, True),
        (lambda z: 2.0 * (z[0] > 0) * (z[1] > 0.3), 3, True),
    ],
)
def test_the_mean_is_recovered(function, dims, is_curved):
    rng = np.random.default_rng(dims)
    z = rng.normal(size=(N, dims))
    truth = function(z.T)
    fit = fit_mean(given(z).design(), (truth + NOISE * rng.normal(size=N))[:, None])
    assert np.var(fit.fitted[:, 0] - truth) < 0.1 * NOISE**2
    assert (fit.is_curved, fit.is_poor) == (is_curved, False)
    assert dims / 2 < fit.leverage.sum() < 0.1 * N


def test_detail_past_the_rows_is_called_poor():
    z, noise = np.random.default_rng(0).normal(size=(2, N, 1))
    assert fit_mean(given(z).design(), np.sin(90 * z) + NOISE * noise).is_poor


def test_the_spread_is_recovered():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(N, 2))
    values = z[:, 1] + np.exp(0.4 * z[:, 0]) * rng.normal(size=N)
    trend = fit_by_stratum(values[:, None], given(z), from_numbers("", values))
    assert np.corrcoef(trend.log_spread, z[:, 0])[0, 1] > 0.95


def test_centring_fits_an_intercept_for_each_stratum():
    rng = np.random.default_rng(0)
    z, codes = rng.normal(size=(60, 1)), rng.integers(3, size=60)
    for strata in (codes, 0 * codes):
        design, features = given(z, strata).design(), rng.normal(size=(60, 4))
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


def test_level_effects_find_an_interaction_and_a_slope():
    rng = np.random.default_rng(0)
    codes, z = rng.integers(4, size=(6, 3000)).astype(np.int32), rng.normal(size=3000)
    truth = rng.normal(size=(4, 4, 4))[tuple(codes[:3])] + rng.normal(size=4)[codes[5]] * z
    model = LevelModel(list(codes), [z], (truth + rng.normal(size=3000))[:, None], 1)
    model.add_small_columns()
    model.solve(z[:, None])
    model.grow(orders=3)
    fit = model.result()
    assert {Term(frozenset([0, 1, 2])), Term(frozenset([5]), 0)} <= set(model._penalties)
    assert np.var(fit.fitted[:, 0] - truth) < 0.05
    assert 50 < fit.leverage.sum() < 200


def test_a_balanced_panel_whose_cells_all_tie():
    """Equal cells stay or go together, which can leave a group of features empty."""
    z, codes = np.tile(np.arange(30.0), 70)[:, None], np.arange(70).repeat(30)
    truth = np.sin(z / 5) * np.random.default_rng(0).normal(size=(70, 1))[codes]
    assert fit_mean(given(z, codes).design(), truth).is_poor


def test_boxes_are_found_where_a_column_jumps_and_nowhere_else():
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(N, 2)), NOISE * rng.normal(size=(N, 1))
    design = given(z).design()

    def boxes(target):
        means = np.empty((N, 1))
        means[design.cells] = target
        return find_boxes(design, np.zeros((1, N)), means - means.mean(), NOISE**2)

    assert boxes(noise) == []
    [[(_, threshold, _)]] = boxes(noise + (z[:, :1] > 0.5))
    assert threshold == pytest.approx(0.5, abs=0.15)


def test_echoes_are_sums_over_like_rows():
    rng = np.random.default_rng(0)
    codes, residuals = rng.integers(6, size=(4, 70)), rng.normal(size=(70, 2))
    conditions = given(np.empty((70, 0)), *codes)
    assert conditions.pooled.all()
    equal = (codes[:, :, None] == codes[:, None, :]).astype(float)
    usual = equal.mean(axis=1, keepdims=True)
    agreement = 2 * (equal - usual - usual.swapaxes(1, 2) + usual.mean(axis=2, keepdims=True))
    likeness = ((1 + agreement).prod(axis=0) - 1 - agreement.sum(axis=0)) * (1 - np.eye(70))
    assert_allclose(echoes(residuals, conditions), likeness @ residuals, atol=1e-4)


def test_with_groups_a_curve_is_traced_but_not_their_own_levels():
    rng = np.random.default_rng(0)
    groups = np.arange(60, dtype=np.int32).repeat(15)
    z, level = (
        np.column_stack([rng.normal(size=900), rng.normal(size=(60, 2))[groups]]),
        rng.normal(size=60),
    )
    columns = [from_numbers("", column) for column in z.T]
    conditions = ConditioningSet(columns, 900, groups=CompleteColumn("", groups, None))
    truth = np.sin(2 * z[:, 0]) + z[:, 1]
    trend = fit_trend((truth + level[groups] + NOISE * rng.normal(size=900))[:, None], conditions)
    left = trend.residuals.reshape(60, 15)
    assert left.var(axis=1, ddof=1).mean() == pytest.approx(NOISE**2, rel=0.15)
    assert np.corrcoef(left.mean(axis=1), level)[0, 1] > 0.85
