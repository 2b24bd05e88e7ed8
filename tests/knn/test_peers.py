"""Autocorrelation with other implementations, where they are installed."""

import numpy as np
import pandas as pd
import pytest

from frames import labels, mixed

pytestmark = pytest.mark.filterwarnings("ignore")  # the peers' own


def tigramite_estimate(frame, roles, **options):
    module = pytest.importorskip("tigramite.independence_tests.cmiknn_mixed")
    columns = frame[[label for side in roles for label in side]]
    is_category = (columns.dtypes != "float64").to_numpy()
    array = columns.apply(lambda v: v if v.dtype == float else pd.factorize(v)[0]).to_numpy(float).T
    xyz = np.repeat([0, 1, 2], [len(side) for side in roles])
    kinds = np.repeat(is_category[:, None], len(frame), axis=1).astype(int)
    peer = module.CMIknnMixed(workers=1, **options)
    return peer.get_dependence_measure(array, xyz, data_type=kinds)


@pytest.mark.parametrize(
    "mix",
    [
        ("numeric", "numeric", "both"),
        ("numeric", "numeric", "numeric"),
        ("numeric", "numeric", "categorical"),
        ("categorical", "numeric", "both"),
        ("two_numbers", "joint", "both"),
    ],
    ids="-".join,
)
@pytest.mark.parametrize(
    ("estimator", "transform", "theirs"),
    [
        ("msinf", "rank", {"estimator": "MSinf", "transform": "ranks"}),
        ("msinf", "standardize", {"estimator": "MSinf", "transform": "standardize"}),
        ("ms", "standardize", {"estimator": "MS", "transform": "standardize"}),
    ],
)
def test_tigramite(mix, estimator, transform, theirs):
    frame, roles = mixed(400), labels(*mix)
    ours = frame.cmi.estimate(*roles, estimator=estimator, transform=transform, k=7, detrend=False)
    assert ours == pytest.approx(tigramite_estimate(frame, roles, knn=7, **theirs), abs=1e-9)


@pytest.mark.parametrize("given", [None, "zn"])
def test_ennemi(given):
    ennemi, frame = pytest.importorskip("ennemi"), mixed(1000)
    theirs = ennemi.estimate_mi(frame.yn, frame.xn, k=3, cond=given and frame[given])
    ours = frame.cmi.estimate("xn", "yn", given, estimator="ksg", detrend=False)
    assert ours == pytest.approx(np.asarray(theirs).item(), abs=1e-6)


def test_scikit_learn():
    module, frame = pytest.importorskip("sklearn.feature_selection"), mixed(1000)
    theirs = module.mutual_info_regression(frame[["xn"]], frame.yn, random_state=0).item()
    assert frame.cmi.estimate("xn", "yn", estimator="ksg") == pytest.approx(theirs, abs=1e-6)
