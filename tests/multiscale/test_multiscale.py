"""The default test: its kernels, its permutations, and what each scale is for."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pandas_cmi._api.ask import _load_question
from pandas_cmi._common.codes import starts_of
from pandas_cmi._common.workers import Workers
from pandas_cmi._kernels import moments, shuffle, simd, tree
from pandas_cmi._multiscale import pair as pairs
from pandas_cmi._multiscale import permutation as permuted
from pandas_cmi._multiscale import plan, scales
from pandas_cmi._multiscale import sides as matching
from pandas_cmi._multiscale.expansion import whitened
from pandas_cmi._multiscale.layout import Layout
from pandas_cmi._multiscale.matching import principal_points
from pandas_cmi._multiscale.refit import Refit
from pandas_cmi._multiscale.score import Prior, Score
from pandas_cmi._multiscale.shrinkage import Shrinkage

import reference
import scenarios
from frames import GIVEN, SIDES, labels, mixed

pytestmark = pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")


def prepare(frame, roles):
    return pairs.fit_pair(*_load_question("", frame, *roles, {}), Workers())[0]


def matched(frame, roles):
    pair = prepare(frame, roles)
    planned = dataclasses.replace(plan.plan_of(pair), bias=0)
    return matching.matched_sides(pair, planned, Workers())


def pvalues(name, draws, dependent=False, n=None):
    frames = (scenarios.draw(name, seed, dependent, n) for seed in range(draws))
    tests = (
        f.cmi.test(*scenarios.roles(f), method="multiscale", n_permutations=63) for f in frames
    )
    return np.array([result.pvalue.item() for result in tests])


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "multiscale"),
        ({"transform": "scale", "k": None, "estimator": "msinf"}, "multiscale"),
        ({"k": 5}, "knn"),
        ({"estimator": "ms"}, "knn"),
        ({"detrend": False}, "knn"),
        ({"n_permutations": 99}, "knn"),
        ({"n_permutations": 99, "method": "multiscale"}, "multiscale"),
        ({"method": "knn"}, "knn"),
    ],
)
def test_which_method_runs(df, options, method):
    result = df.cmi.test("x", "y", "z", **options)
    assert result.attrs["method"] == method
    assert result.statistic.item() == df.cmi.estimate("x", "y", "z", **options)


def test_multiscale_needs_residuals(df):
    with pytest.raises(ValueError, match="needs detrend=True"):
        df.cmi.test("x", "y", method="multiscale", detrend=False)


@pytest.mark.parametrize(("n", "wide", "deep"), [(7, 1, 1), (300, 16, 4), (700, 19, 6)])
def test_cross_moments(n, wide, deep):
    rng = np.random.default_rng(n)
    x, y = (rng.normal(size=(n, count)).astype(np.float32) for count in (wide, deep))
    sources, parts = np.array([rng.permutation(n) for _ in range(5)], np.int32), np.array([0, 3, n])
    padded = simd.padded(x, np.float32), simd.padded(y, np.float32, moments.STRIDE)
    places = np.arange(deep * wide).reshape(deep, wide)
    out, scratch = np.zeros((2, 5, 2 + deep * wide), np.float32), np.empty((6, 16), np.float32)
    moments.cross(*padded, places, 2, parts, sources, scratch, out)
    for found, rows in zip(out[:, :, 2:], (np.s_[:3], np.s_[3:]), strict=True):
        expected = reference.cross_moments(x, y[rows], sources[:, rows])
        assert_allclose(found, expected.reshape(5, -1), atol=1e-3)


@pytest.mark.parametrize("moves_levels", [False, True])
def test_sums_by_level(moves_levels):
    rng = np.random.default_rng(0)
    values, levels = rng.normal(size=(90, 3)).astype(np.float32), np.arange(90, dtype=np.int32) % 7
    source, out = rng.permutation(90).astype(np.int32), np.zeros((1, 1, 21), np.float32)
    moments.by_level(values, 3 * levels, moves_levels, np.array([0, 90]), source[None], out)
    moved = (values, levels[source]) if moves_levels else (values[source], levels)
    assert_allclose(out.reshape(7, 3).T, reference.sums_by_level(*moved), atol=1e-5)


def test_the_score_is_a_weighted_sum_of_bayes_factors(rng):
    members, weights = [[0], [1, 2, 3], [3], [4]], [1, 0.1, 0.3, 0.2]
    means, variances = rng.normal(size=5), np.array([4, 1, 0, 9, 2.0])
    masks = np.array([np.isin(range(5), own) for own in members])
    prior = Prior(masks, np.array(weights), np.zeros(4, bool))
    score = Score(prior, means, variances, np.arange(5) == 4)
    sums = (5 * rng.normal(size=(40, 5))).astype(np.float32)
    z = (sums - means) / np.sqrt(np.where(variances, variances, np.inf))
    z[:, 4] = z[:, 4].clip(0)
    expected = reference.score(z, [[0], [1, 3], [3], [4]], weights)
    assert_allclose(score(sums), expected, rtol=1e-5, atol=1e-5)
    shrunk = reference.score(0.9 * z, [[0], [1, 3], [3], [4]], weights)
    assert_allclose([score.observed(own, Shrinkage(0.9)).score for own in sums], shrunk, atol=1e-4)


def test_a_bias_shrinks_one_direction_of_many_levels():
    score = Score(Prior.single(14, 1.0, True), np.zeros(14), np.ones(14), np.zeros(14, bool))
    spread_out, bias = np.full(14, 2.5), Shrinkage(bias=2)
    as_if = np.sqrt(13 + (np.sqrt(14 * 2.5**2 - 13) - 1.5 * 4 / 5**0.5) ** 2) * np.eye(14)[0]
    assert score.observed(spread_out, bias).score == pytest.approx(score(as_if[None])[0], 1e-5)
    noise = np.full(14, 0.9)
    assert score.observed(noise, bias) == score.observed(noise)


def test_a_refit_is_least_squares_beside_the_sets(rng):
    sets = np.arange(60, dtype=np.int32) // 6
    layout = Layout.of_groups(np.arange(60), sets, sets)
    features, values = rng.normal(size=(3, 60)).astype(np.float32), rng.normal(size=(60, 2))
    refit = Refit.on(features, layout)
    design = np.column_stack([features.T, np.eye(10)[sets]])
    expected = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    assert_allclose(refit.residuals(layout.centred(values)), expected, atol=1e-5)
    assert refit.parameters == 3


def test_pieces_split_no_small_set_and_no_tile_spans_two():
    sets = np.repeat(np.arange(6, dtype=np.int32), [10, 10, 10, 10, 100, 3])
    layout, pieces = Layout.of_groups(np.arange(143), sets, sets // 4).in_pieces(20)
    assert layout.set_sizes.tolist() == [10] * 4 + [20] * 5 + [3]
    assert np.bincount(pieces).tolist() == [20] * 7 + [3]
    assert layout.tiles.tolist() == pieces.tolist()


def test_recombining_picks_evenly_and_independently():
    pools = np.arange(4.0)[None, :, None] * np.array([1, 4])[:, None, None]
    out, later = np.zeros((80_000, 1)), np.zeros((10, 1))
    shuffle.recombine(pools, np.uint64(3), 0, out)
    shuffle.recombine(pools, np.uint64(3), 79_990, later)
    assert stats.chisquare(np.bincount(out[:, 0].astype(int), minlength=16)).pvalue > 0.001
    assert_array_equal(later, out[-10:])


@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.parametrize(("x", "y"), list(itertools.combinations_with_replacement(SIDES, 2)))
def test_sums_have_the_stated_mean_and_variance(x, y, given):
    sides = matched(mixed(300).round({"xn": 0, "zn": 1}), labels(x, y, given))
    linear, [block] = scales.Scales(sides, without=["near"]), sides.layout.blocks(1)
    sums = linear.sums(block, block.permutations(0, 1, 1501))[0]
    variances = linear.variances
    assert (np.abs(sums.mean(axis=0)) <= 0.15 * np.sqrt(variances) + 1e-3).all()
    assert_allclose(sums.var(axis=0), variances, rtol=0.3, atol=1e-3)


@pytest.mark.parametrize("given", ["numeric", "both", "none"])
@pytest.mark.parametrize(
    ("x", "y"), [("numeric", "joint"), ("joint", "joint"), ("two_numbers", "categorical")]
)
@pytest.mark.parametrize("n", [90, 530])
def test_the_near_scale_counts_neighbours_inside_tiles(n, x, y, given):
    sides = matched(mixed(n).round({"zn": 1}), labels(x, y, given))
    scale, layout = scales.Scales(sides, without=["moments", "profiles"]), sides.layout
    sources = layout.whole().permutations(0, 0, 35)
    x, y = (
        pd.DataFrame(
            {f"n{i}": 1.0 * ranks for i, ranks in enumerate(side.ranks)}
            | ({} if side.codes is None else {"c": side.codes})
        )
        for side in (sides.x, sides.y)
    )
    z = pd.DataFrame({c.name: c.values[layout.rows] for c in sides.given.numeric}, range(layout.n))
    expected = [
        reference.near_terms(x[a:b], y[a:b], z[a:b], sources[-1, a:b] - a).sum()
        for a, b in itertools.pairwise(starts_of(layout.tiles))
    ]
    assert_allclose(scale.sums(layout.whole(layout.tiles), sources)[:, -1, 0], expected, atol=1e-4)
    alone = [scale.sums(layout.whole(), source[None]).item() for source in sources]
    assert_allclose(scale.sums(layout.whole(), sources).ravel(), alone, atol=1e-4)


def test_the_near_scale_of_a_table_is_the_estimator():
    sides = matched(mixed(700), labels("categorical", "categorical", "categorical"))
    scale, block = scales.Scales(sides, without=["moments", "profiles"]), sides.layout.whole()
    source = block.permutations(0, 0, 2)[1]
    codes = sides.x.codes[source], sides.y.codes, sides.layout.tiles
    expected = reference.msinf(*map(pd.DataFrame, codes)).sum()
    assert scale.sums(block, source[None]).item() == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(("n", "count"), [(9, 1), (300, 14), (700, 37)])
def test_whitening_is_gram_schmidt(n, count, rng):
    values = rng.normal(size=(n, count)) @ (np.eye(count) + 0.1 * rng.normal(size=(count, count)))
    values = np.insert(values, [1, count], np.column_stack([2 * values[:, 0], np.zeros(n)]), axis=1)
    tails = rng.normal(size=(n, 2))
    found, kept = whitened(np.hstack([values, tails]), count + 2)
    assert np.flatnonzero(np.logical_not(kept)).tolist() == [1, count + 1]
    assert_allclose(found, np.hstack([reference.gram_schmidt(values), tails]), atol=0.03)


def test_principal_points_are_those_inside_the_parts(rng):
    coordinates = rng.normal(size=(3, 3)) @ rng.normal(size=(3, 90))
    rows, parts = rng.permutation(90)[:70], 3 * rng.integers(4, size=70)
    found = principal_points(list(coordinates), rows, parts)
    expected = reference.principal_points(coordinates[:, rows], parts)
    assert_allclose(found * np.sign(found[:, :1] * expected[:, :1]), expected, atol=1e-4)


@pytest.mark.parametrize("sizes", [(40, 6.4), (128, 24.0), (7, np.inf)])
def test_rows_are_cut_at_medians_into_tiles_and_sets(sizes, rng):
    points, bounds = rng.normal(size=(3, 200)).astype(np.float32), np.array([0, 1, 90, 200, 300])
    rows, codes = np.arange(300), np.empty((2, 300), np.int32)
    tree.cut(points.copy(), rows[:200], bounds, sizes, np.empty((tree.STACK_SIZE, 3), int), codes)
    tiles, sets = ([sorted(rows[own == i]) for i in range(own[-1] + 1)] for own in codes)
    runs = [np.arange(*ends) for ends in itertools.pairwise(bounds)]
    assert (tiles, sets) == reference.matched_sets(points, runs, *sizes)


def test_centring_takes_out_weighted_means(rng):
    sets, weights = np.arange(60, dtype=np.int32) // 7, rng.uniform(0.1, 5, 60)
    layout, values = Layout.of_groups(np.arange(60), sets, sets, weights), rng.normal(size=(60, 3))
    means = np.array([np.average(values[sets == s], 0, weights[sets == s]) for s in sets])
    found = layout.centred(layout.weighted(values))
    assert_allclose(found, layout.weighted(values - means), atol=1e-5)


def test_matched_sets_are_near_rows_of_one_stratum():
    frame = scenarios.draw("paper_3_clusters", 0, False, 5000)
    layout = matched(frame, scenarios.roles(frame)).layout
    sets = frame.iloc[layout.rows].groupby(layout.sets)
    assert len(set(layout.rows)) == layout.n > 0.99 * len(frame)
    assert (sets.c0.nunique() == 1).all()
    assert sets.size().between(18, 30).all()
    assert sets.z0.std().median() < 0.03
    for block in layout.blocks(8):
        codes = layout.sets[block.rows]
        assert (codes[block.permutations(1, 0, 4)] == codes).all()


@pytest.mark.parametrize(
    "name",
    "wiggle ring widening sign_flip ratings rare_levels joint survey many_products".split()
    + "weak_line checkerboard patchwork".split(),  # for the broad, the fine and the near scale
)
def test_power(name):
    assert np.mean(pvalues(name, 10, True) <= 0.05) >= 0.6


@pytest.mark.slow
@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize("sort_by", [None, "x"])
def test_exact_with_large_strata_beside_small_ones(sort_by, in_blocks, monkeypatch):
    if in_blocks:
        monkeypatch.setattr(plan, "MAX_ROWS_PERMUTED_AFRESH", 0)
        monkeypatch.setattr(plan, "_TILE", 20)
        monkeypatch.setattr(permuted, "_VECTORS_IN_ALL", 1)
        monkeypatch.setattr(permuted, "_MAX_BLOCKS", 4)

    def pvalue(seed):
        rng = np.random.default_rng(seed)
        level = np.append(rng.integers(2, size=70), 2 + rng.integers(8, size=20))
        x, y = 3 * level + (1 + level) * rng.exponential(size=(2, 90))
        frame = pd.DataFrame(
            {"x": x, "y": y.round() if seed % 2 else y, "g": pd.Categorical(level)}
        )
        frame = frame.sort_values(sort_by) if sort_by else frame
        return frame.cmi.test("x", "y", "g", method="multiscale", n_permutations=19).pvalue.item()

    ranks = np.rint([20 * pvalue(seed) - 1 for seed in range(600)]).astype(int)
    assert stats.chisquare(np.bincount(ranks // 4, minlength=5)).pvalue > 0.001


def test_a_link_in_one_corner_of_a_large_frame_reaches_the_floor():
    frame = scenarios.draw("linear_3", 0, False, 8000)
    frame["y"] += 2 * (frame.x - 2 * frame.iloc[:, :3].sum(axis=1) / 3**0.5) * (frame.z0 > 1.6)
    assert frame.cmi.test(*scenarios.roles(frame)).pvalue.item() == 0.001


def test_pooling_spares_large_strata():
    frame = scenarios.draw("survey", 0, False).drop(columns="z0")
    frame.iloc[:300, :6] = frame.iloc[0, :6]
    layout = matched(frame, scenarios.roles(frame)).layout
    assert layout.is_exact[layout.rows < 300].all()
    assert 300 <= layout.is_exact.sum() < 400


def test_select_among_many_categories():
    frame = scenarios.thirty_candidates(0)
    kept = frame.cmi.select("y", [*scenarios.CAUSES, "c9", "z9"])
    assert sorted(kept.x) == scenarios.CAUSES


def test_a_large_test_moves_its_bar(monkeypatch):
    steps = []
    monkeypatch.setattr(
        "pandas_cmi._common.progress.Progress.advance", lambda _, a: steps.append(a)
    )
    scenarios.draw("linear_3", 0, False, 6000).cmi.test("x", "y", "z0")
    assert len(steps) > 20
    assert 600 < sum(steps[:-1]) <= 999
