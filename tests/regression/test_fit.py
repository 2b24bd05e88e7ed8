"""The regression: against plain linear algebra, and on functions that are known."""

import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pandas_cmi._columns.column import CompleteColumn, from_numbers
from pandas_cmi._kernels import terms
from pandas_cmi._regression import regress as model
from pandas_cmi._regression.conditioning_set import ConditioningSet, Sample
from pandas_cmi._regression.regress import fit_targets, quick_residuals
from pandas_cmi._regression.ridge import algebra, basis
from pandas_cmi._regression.ridge.effects import Effects
from pandas_cmi._regression.ridge.inputs import Proposal, Term, along_index, slope_along_index
from pandas_cmi._regression.ridge.model import Candidate
from pandas_cmi._regression.ridge.smoother import Smoother
from pandas_cmi._regression.ridge.solution import Solution
from pandas_cmi._regression.terms import rules, search

import reference
from frames import given

N, NOISE = 1000, 0.5


@pytest.fixture(params=[3, 80], ids=["fixed strata", "shrunk levels"])
def solution(request, rng):
    z, codes = rng.normal(size=(240, 2)), rng.permutation(240) % request.param
    targets = np.sin(z.T) + rng.normal(size=80)[codes] + rng.normal(size=(2, 240))
    return Solution.first(Smoother.first(given(z, codes).basis()), targets)


def spelt_out(fit):
    """All features, the absorbed levels among them, and the penalty of each."""
    smoother = fit.smoother
    blocks = [(fit.model.features, smoother.ridge)]
    for effects, penalty in [
        (smoother.absorbed, smoother.penalties.absorbed),
        *(w[1:3] for w in fit.wide),
    ]:
        count = len(effects.information)
        blocks.append((effects.by_row(np.eye(count)), np.full(count, penalty)))
    return map(np.concatenate, zip(*blocks, strict=True))


def test_the_smoother_is_a_ridge_regression(solution):
    features, penalties = spelt_out(solution)
    fitted = reference.ridge(features, penalties, solution.targets, slice(None))
    assert_allclose(solution.residuals, solution.targets - fitted, atol=1e-6)
    spent = solution.smoother.dof.sum() + solution.smoother.absorbed_dof
    hat = reference.ridge(features, penalties, np.eye(240), slice(None))
    assert spent == pytest.approx(hat.trace(), abs=1e-2)


def test_the_held_out_error_is_that_of_fits_without_each_row(solution):
    (features, penalties), targets, rows = spelt_out(solution), solution.targets, np.arange(12)
    errors = [
        (targets - reference.ridge(features, penalties, targets, np.arange(240) != i))[:, i]
        for i in rows
    ]
    found = solution.held_out_error(rows, solution.smoother.leverage(rows).values)
    assert found == pytest.approx(np.square(errors).sum(), rel=1e-5)


def block(fit, features):
    return Candidate(features, fit.model.absorbed)


def test_further_terms_are_fitted_jointly(solution, rng):
    fit = solution
    for slope in None, rng.random(240):
        fit = fit.with_term(Term(None, "dense"), block(fit, rng.normal(size=(4, 240))), 3)
        fit = fit.with_term(Term(None, "wide"), Effects(rng.integers(50, size=240), slope), 2)
    fitted = reference.ridge(*spelt_out(fit), fit.targets, slice(None))
    assert_allclose(fit.residuals, fit.targets - fitted, atol=1e-3)


def test_an_updated_decomposition_is_the_fresh_one(solution, rng):
    first, second = (block(solution, rng.normal(size=(count, 240))) for count in (5, 70))
    solution.evidence(second)  # its products are kept, and must follow the model as that grows
    old = solution.with_term(Term(None, "first"), first, 3)
    grown, rows = old.with_term(Term(None, "second"), second, 3).smoother, np.arange(0, 240, 7)
    assert_allclose(grown.model.gram, grown.model.features @ grown.model.features.T, atol=1e-9)
    fresh = Smoother(grown.model, grown.penalties)
    assert_allclose(grown.root, fresh.root, atol=1e-8)
    raised = grown.leverage(rows, old.smoother.leverage(rows))
    assert_allclose(raised.values, fresh.leverage(rows).values, atol=1e-6)


def test_rules_hold_the_rows_inside_all_of_their_splits(rng):
    inputs = given(rng.normal(size=(90, 2))).basis().inputs
    a, b = inputs.points
    found = rules._inside([(), ((0, a[3], True),), ((0, a[3], False), (1, 0.2, True))], inputs)
    assert (found == [np.ones(90), a > a[3], (a <= a[3]) & (b > 0.2)]).all()


def test_a_basis_is_freed_with_its_given(rng):
    own = given(rng.normal(size=(300, 3)))
    fit_targets(rng.normal(size=(300, 1)), own, own.numeric[0])
    features = weakref.ref(own.basis().features)
    del own
    assert features() is None


@pytest.mark.parametrize("size", [1, 128, 129, 600])
def test_the_root_inverts_a_matrix_of_collinear_features(size, rng):
    features = rng.normal(size=(size, 1 + size // 3)) @ rng.normal(size=(1 + size // 3, 900))
    ridge, target = 1e-9 * np.square(features).sum(axis=1), rng.normal(size=(1, 900))
    root = algebra.inverse_root(features @ features.T + np.diag(ridge))
    fitted = target @ features.T @ root.T @ root @ features
    assert_allclose(fitted, reference.ridge(features, ridge, target, slice(None)), atol=1e-6)
    assert not np.triu(root, 1).any()


def test_bumps_along_an_index():
    index = np.append(np.linspace(-4, 4, 50), [-1e6, 1e6])
    curve, heights = along_index(index, 9), np.cos(np.arange(10))
    assert_allclose(curve, reference.along_index(index, 9), atol=1e-12)
    above, below = (heights @ reference.along_index(index + step, 9) for step in (1e-5, -1e-5))
    assert_allclose(slope_along_index(index, curve, heights), (above - below) / 2e-5, atol=1e-4)


def test_the_evidence_is_a_ratio_of_marginal_likelihoods(solution, rng):
    term = solution.residuals[:1] / 2 + rng.normal(size=(3, 240))
    evidence, penalty = solution.evidence(block(solution, term))
    features, penalties = spelt_out(solution)
    fits = (features, penalties), (np.vstack([features, term]), np.append(penalties, [penalty] * 3))
    before, after = (reference.log_marginal(*f, solution.targets) for f in fits)
    assert evidence == pytest.approx(after - before, rel=0.05)
    assert evidence > 5


def test_table_scores(rng):
    sizes = np.array([1, 3, 4, 2, 9])  # the last table has too many cells for copies
    listed = np.array([[1, 0, 0, 0], [1, 2, 0, 1], [3, 2, 1, 0], [4, 2, 3, 1]])
    codes = rng.integers(sizes[:, None], size=(5, 50), dtype=np.int32)
    slopes, left = np.vstack([np.ones(50), rng.normal(size=50)]), rng.normal(size=(50, 2))
    by_row = np.column_stack([(left**2).mean(axis=1), np.ones(50), left, np.zeros((50, 4))])
    out, scratch = np.empty((4, 2)), (np.empty(32, np.int32), np.zeros(8 * 256, np.float32))
    floats = slopes.astype(np.float32), by_row.astype(np.float32)
    terms.score_tables(
        codes, sizes, *floats, listed[:, :3].copy(), listed[:, 3].copy(), *scratch, out
    )
    expected = [reference.table_score(codes[t[:3]], slopes[t[3]], left) for t in listed]
    assert_allclose(out * [1, 2], expected, rtol=1e-5)


def test_best_splits(rng):
    values, left = rng.normal(size=(3, 60)).round(1), rng.normal(size=(60, 2))
    values[1], values[2] = values[1] > 0.5, values[2].clip(0)  # an indicator, and many zeros
    inside, out = rng.random((2, 60)) < 0.7, np.zeros((2, 3, 2))
    scratch = *np.empty((2, 2)), np.empty(61, np.uint32)
    terms.best_splits(values, *rules._orders(values), left, inside, scratch, out)
    assert_allclose(
        out, [[reference.best_split(v[rows], left[rows]) for v in values] for rows in inside]
    )


@pytest.mark.parametrize("n", [9, 40, 300])
def test_nearest(n, rng):
    points, out = rng.integers(-9, 9, (n, 3)).astype(np.float32), np.empty((n, 8), np.int32)
    products, lengths = points @ points.T, (points**2).sum(axis=1)
    for first, last in (0, 5), (5, n):
        scratch = np.empty(16, np.float32)
        terms.nearest(products[first:last], first, lengths, scratch, out[first:last])
    for i, found in enumerate(out):
        others = np.roll(np.arange(n), -i)[1:]
        distances = np.square(points[others] - points[i]).sum(axis=1)
        assert found.tolist() == others[distances.argsort(kind="stable")[:8]].tolist()


def effects_of(codes, seed):
    return np.random.default_rng(seed).normal(size=10_000)[codes]


FUNCTIONS = {
    "a line": lambda z, c: z[0] - 0.5 * z[2],
    "a wave": lambda z, c: np.sin(7 * z[0]),
    "a product": lambda z, c: z[0] * z[1],
    "an index": lambda z, c: 1.5 * np.tanh(2 * z.sum(axis=0)),
    "an even index": lambda z, c: np.abs(z.sum(axis=0)),
    "a threshold": lambda z, c: 2.0 * (z[0] > 0) * (z[1] > 0.3),
    "slopes by level": lambda z, c: effects_of(c[0], 0) * z[1],
    "three labels": lambda z, c: effects_of(16 * c[0] + 4 * c[1] + c[2], 1),
    "values of a tied number": lambda z, c: effects_of(np.rint(8 * z[4]).astype(int), 2),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_mean_is_recovered(name, rng):
    z, c = rng.normal(size=(5, N)), rng.integers(4, size=(5, N))
    z[4] = np.rint(8 * z[4]) / 8
    truth, errors = FUNCTIONS[name](z, c), NOISE * rng.normal(size=N)
    trend = fit_targets((truth + errors)[:, None], given(z.T, *c))
    assert np.var(trend.fitted[:, 0] - truth) < 0.25 * NOISE**2
    assert trend.leverage.mean() < 0.2


def test_two_columns_of_many_levels(rng):
    codes = rng.permuted(np.arange(6000) % [[700], [400]], axis=1)
    truth = effects_of(codes[0], 0) + effects_of(codes[1], 1)
    errors = NOISE * rng.normal(size=6000)
    trend = fit_targets((truth + errors)[:, None], given(np.empty((6000, 0)), *codes))
    assert abs(np.corrcoef(trend.residuals[:, 0], truth)[0, 1]) < 0.02
    assert trend.leverage.sum() == pytest.approx(1100, rel=0.1)


def test_a_sample_of_a_long_frame_speaks_for_all_rows(rng, monkeypatch):
    for name in "_MIN_SAMPLE", "_ROWS_OF_A_TAIL":  # a long frame in miniature
        monkeypatch.setattr(basis, name, getattr(basis, name) // 5)
    z, codes = (
        rng.normal(size=(10_000, 2)),
        rng.permuted(np.arange(10_000) % [[500], [200]], axis=1),
    )
    truth = np.sin(2 * z[:, 0]) + (z[:, 1] > 0) + effects_of(codes[0], 0) + effects_of(codes[1], 1)
    values, conditions = truth + NOISE * rng.normal(size=10_000), given(z, *codes)
    conditions = ConditioningSet(conditions.columns, conditions.n, rows_per_root=20)
    trend = fit_targets(values[:, None], conditions, from_numbers("", values))
    assert conditions.basis().inputs.n < 2500
    assert trend.unexplained == pytest.approx(NOISE**2, rel=0.15)


def test_the_sample_holds_the_rare_levels(rng, monkeypatch):
    monkeypatch.setattr(basis, "_MIN_SAMPLE", 0)
    flags = np.arange(10_000) // 3 == np.arange(6)[:, None]
    values = 8 * flags.sum(axis=0) + rng.normal(size=10_000)
    conditions = given(rng.normal(size=(10_000, 1)), *rng.integers(60, size=(2, 10_000)), *flags)
    conditions = ConditioningSet(conditions.columns, conditions.n, rows_per_root=10)
    assert np.abs(fit_targets(values[:, None], conditions).residuals[:18]).max() < 4


def test_many_small_levels_that_explain_nothing_take_nothing(rng):
    levels = np.unique(rng.integers(5000, size=5000), return_inverse=True)[1]
    trend = fit_targets(rng.normal(size=(5000, 1)), given(np.empty((5000, 0)), levels))
    assert trend.unexplained > 0.8


def test_the_spread_is_recovered(rng):
    z = rng.normal(size=(N, 2))
    values = z[:, 1] + np.exp(0.4 * z[:, 0]) * rng.normal(size=N)
    trend = fit_targets(values[:, None], given(z), from_numbers("", values))
    assert np.corrcoef(trend.log_scale, z[:, 0])[0, 1] > 0.95


def test_a_term_that_only_remembers_the_rows_that_chose_it_is_refused(rng, monkeypatch):
    def remembering(fit, chooses):
        feature = np.where(chooses, fit.residuals, rng.normal(size=(1, N)))
        yield Proposal(Term(lambda rows: feature, "memory"), 0)

    monkeypatch.setattr(search, "rule_proposals", remembering)
    conditions, targets = given(rng.normal(size=(N, 2))).basis(), rng.normal(size=(1, N))
    assert search.selected(conditions, targets).noise > 0.9
    monkeypatch.setattr(Solution, "held_out_error", lambda fit, *_: fit.noise * N)
    assert search.selected(conditions, targets).noise < 0.5


def test_neighbours_agree_only_where_the_fit_has_missed_something(rng):
    z, noise = rng.uniform(-1, 1, size=(N, 3)), rng.normal(size=(12, N))
    conditions = given(z)

    def autocorrelation(values):
        return (
            np.vdot(
                *fit_targets(values[:, None], conditions, from_numbers("", values)).autocorrelation[
                    :2
                ]
            )
            / N**0.5
        )

    sound = [autocorrelation(np.sin(3 * z[:, 0]) * z[:, 1] + errors / 2) for errors in noise]
    assert abs(np.mean(sound)) < 0.3
    assert autocorrelation(np.sin(8 * z).prod(axis=1) + noise[0] / 2) > 1.5 > 0.9 > max(sound)


def test_quick_residuals_are_those_of_the_shared_start(rng):
    z, values = rng.normal(size=(300, 2)), rng.normal(size=(3, 300))
    conditions = given(z, rng.integers(3, size=300))
    start = Smoother.first(conditions.basis()).undersmoothed(*model.UNDERSMOOTHING)
    fitted = reference.ridge(*spelt_out(Solution(start, [], values)), values, slice(None))
    assert_allclose(quick_residuals(values, conditions), values - fitted, atol=1e-6)


def test_with_groups_a_curve_is_traced_but_not_their_own_levels():
    rng = np.random.default_rng(0)
    groups = np.arange(60, dtype=np.int32).repeat(15)
    z, level = (
        np.column_stack([rng.normal(size=900), rng.normal(size=(60, 2))[groups]]),
        rng.normal(size=60),
    )
    columns = [from_numbers("", column) for column in z.T]
    conditions = ConditioningSet(columns, 900, sample=Sample(CompleteColumn("", groups, None)))
    truth = np.sin(2 * z[:, 0]) + z[:, 1]
    trend = fit_targets((truth + level[groups] + NOISE * rng.normal(size=900))[:, None], conditions)
    left = trend.residuals.reshape(60, 15)
    assert left.var(axis=1, ddof=1).mean() == pytest.approx(NOISE**2, rel=0.15)
    assert np.corrcoef(left.mean(axis=1), level)[0, 1] > 0.85
