"""Every fast path against the plain reference, on both sides of each switch."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import digamma

from pandas_cmi._api.ask import _load_question
from pandas_cmi._common.workers import Workers, start_workers
from pandas_cmi._knn import pair as knn_pair
from pandas_cmi._knn import permutation as donors
from pandas_cmi._knn.estimators import balls
from pandas_cmi._knn.estimators.cloud import cluster_sizes
from pandas_cmi._knn.estimators.formulas import k_of

import reference
from frames import GIVEN, SIDES, labels, mixed


def prepare(frame, roles, **options):
    store, question = _load_question("", frame, *roles, {"detrend": False} | options)
    pair = knn_pair.prepare(store, question)[0]
    return pair


def assert_permutations_agree(frame, roles, estimator, transform, count=35, **options):
    pair = prepare(frame, roles, estimator=estimator, transform=transform, **options)
    sources = donors.draw(donors.scheme_of(pair, Workers()), 1, 0, count)
    found = pair.terms(Workers(), sources).values
    ordered = reference.transformed(frame, transform).iloc[pair.given.order]
    x, y = ([side.column.name.strip("'") for side in sides] for sides in (pair.x, pair.y))
    for p in (0, count - 1):  # in the first and the last vector
        permuted = ordered[x].iloc[sources[p]].set_axis(ordered.index)
        variables = permuted, ordered[y], ordered[roles[2]]
        expected = reference.ESTIMATORS[estimator](*variables, slack=1e-12, **options)
        assert_allclose(found[p], expected, rtol=0, atol=1e-12)


@pytest.fixture(params=["lanes", "trees"])
def path(request, monkeypatch):
    monkeypatch.setattr(balls, "lanes_are_faster", lambda *_: request.param == "lanes")


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.parametrize(("x", "y"), list(itertools.combinations_with_replacement(SIDES, 2)))
def test_permuted_msinf(x, y, given):
    roles = labels(x, y, given)
    assert_permutations_agree(mixed(awkward=True), roles, "msinf", "rank")
    assert_permutations_agree(mixed(awkward=True), roles, "msinf", "standardize", k=0.3, ties="log")


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize(
    ("estimator", "mix"),
    [
        ("ms", ("joint", "joint", "both")),
        ("ms", ("categorical", "categorical", "categorical")),
        ("zmadg", ("joint", "joint", "categorical")),
        ("ksg", ("numeric", "two_numbers", "none")),
        ("gkov", ("joint", "categorical", "none")),
    ],
)
@pytest.mark.parametrize("transform", ["standardize", "rank"])
def test_other_estimators_permuted(estimator, mix, transform):
    assert_permutations_agree(mixed(), labels(*mix), estimator, transform)


@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(("x", "y"), [("joint", "joint"), ("two_numbers", "categorical")])
def test_bitmaps_count_as_trees_do(x, y, given, closed, monkeypatch):
    cloud = prepare(mixed(1400, awkward=True), labels(x, y, given)).cloud(Workers())
    k = k_of(7, cluster_sizes(cloud))
    assert balls.bitmaps_are_faster(cloud)
    found = balls.search(cloud, k, closed=closed, floor=3)
    monkeypatch.setattr(balls, "_BITMAP_BYTES", 0)
    assert_array_equal(found, balls.search(cloud, k, closed=closed, floor=3))


@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.parametrize(("x", "y"), list(itertools.combinations_with_replacement(SIDES, 2)))
def test_a_few_permutations_fill_part_of_a_vector(x, y, given):
    assert_permutations_agree(mixed(awkward=True), labels(x, y, given), "msinf", "rank", 3, k=6)


@pytest.mark.parametrize("transform", ["rank", "none"])
@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("bitmaps", [False, True])
def test_one_sample_of_many_rows(bitmaps, awkward, transform, monkeypatch):
    if not bitmaps:
        monkeypatch.setattr(balls, "_BITMAP_BYTES", -1)
    frame, roles = mixed(900, awkward=awkward), labels("numeric", "numeric", "both")
    expected = reference.msinf(*(reference.transformed(frame, transform)[side] for side in roles))
    found = frame.cmi.pointwise(*roles, detrend=False, transform=transform)
    assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("n", "tied", "dtype"),
    [
        (32766, False, "int16"),
        (32767, False, "int32"),
        (16383, True, "int16"),
        (16384, True, "int32"),
    ],
)
def test_both_sides_of_the_int16_limit(n, tied, dtype, monkeypatch):
    """Strata never interact, so each can be checked by itself."""
    rng = np.random.default_rng(n)
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "y", "z"])
    frame = (frame.round(2) if tied else frame).assign(g=(np.arange(n) // 100).astype(str))
    frame.loc[[0, 1], ["x", "y", "z"]] = [[9, -9, 9], [-9, 9, -9]]  # the widest distances
    pair = prepare(frame, ("x", "y", ["z", "g"]), categorical="g", k=99)
    assert pair.cloud(Workers()).x.numbers.dtype == dtype
    first = frame.iloc[:, :3].rank().iloc[:100]
    expected = reference.msinf(first[["x"]], first[["y"]], first[["z"]], k=99)
    assert_allclose(pair.terms(Workers()).values[0, :100], expected, rtol=0, atol=1e-12)
    monkeypatch.setattr(balls, "lanes_are_faster", lambda *_: True)
    unmoved = np.arange(n, dtype=np.int32)[None]
    assert_array_equal(pair.terms(Workers(), unmoved).values, pair.terms(Workers()).values)


def test_large_cluster_takes_trees_and_agrees_on_sampled_rows():
    n = 40_000
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 3)), columns=["x", "y", "z"])
    pair = prepare(frame, ("x", "y", "z"), k=400)
    assert not balls.lanes_are_faster(pair.cloud(Workers()), 400)
    assert balls.lanes_are_faster(prepare(frame[:1000], ("x", "y", "z")).cloud(Workers()), 30)
    with start_workers(2) as workers:
        found = pair.terms(workers).values[0]
    ranks = frame.rank().to_numpy()
    for row in range(0, n, 1997):
        gaps = np.abs(np.delete(ranks, row, axis=0) - ranks[row])
        inside = gaps <= np.sort(gaps.max(axis=1))[399]
        xyz, z, xz, yz = (inside[:, c].all(axis=1).sum() for c in ([0, 1, 2], [2], [0, 2], [1, 2]))
        assert found[row] == pytest.approx(digamma([xyz, z, xz, yz]) @ [1, 1, -1, -1], abs=1e-12)


def test_categorical_columns_never_reach_a_distance_kernel(monkeypatch):
    monkeypatch.delattr(balls, "_metric")
    assert mixed().cmi.test("xc", "yc", "zc").n_permutations.item() >= 20


def test_donors_are_near_rows_of_the_same_stratum():
    pair = prepare(mixed(200), labels("numeric", "numeric", "both"))
    scheme, z = donors.scheme_of(pair, Workers()), pair.cloud(Workers()).z
    sources = donors.draw(scheme, 7, 0, 200)
    gaps = np.abs(z.numbers[0][:, None] - z.numbers[0]) + 1e9 * (z.codes[:, None] != z.codes)
    assert (gaps[np.arange(200), sources] <= np.sort(gaps, axis=1)[:, 4]).all()
    assert np.mean([len(set(row)) for row in sources]) > 0.85 * 200  # unused donors come first
    assert_array_equal(donors.draw(scheme, 7, 150, 200), sources[150:])


def test_tied_groups_are_shuffled_uniformly():
    frame = pd.DataFrame({"x": np.arange(9.0), "y": np.arange(9.0), "g": list("aaabbbbbb")})
    sources = donors.draw(donors.scheme_of(prepare(frame, ("x", "y", "g")), Workers()), 0, 0, 6000)
    assert (np.sort(sources, axis=1) == np.arange(9)).all()
    orders, counts = np.unique(sources[:, :3], axis=0, return_counts=True)
    assert (len(orders), orders.max()) == (6, 2)
    assert_allclose(counts, 1000, atol=120)
