"""Other libraries' tests, at their defaults. Each takes a frame and lists of labels."""

import numpy as np
import pandas as pd
from scipy import linalg, stats


def numbers(frame, labels, one_hot=True):
    columns = frame[labels]
    if one_hot:
        values = pd.get_dummies(columns, drop_first=True).to_numpy(float)
        return values[:, values.std(axis=0) > 0]  # RCoT fails on a level that no row has
    coded = [c if c.dtype.kind in "iuf" else c.factorize()[0] for _, c in columns.items()]
    return np.reshape(coded, (len(labels), len(frame))).T.astype(float)


def kci(frame, x, y, given):
    from causallearn.utils.KCI.KCI import KCI_CInd

    return KCI_CInd().compute_pvalue(*(numbers(frame, side) for side in (x, y, given)))[0]


def rcot(frame, x, y, given, one_hot=True):
    from causallearn.utils.RCIT.RCIT import RCIT, RIT

    blocks = [numbers(frame, side, one_hot) for side in (x, y, given) if side]
    return (RCIT(rcit=False) if given else RIT()).compute_pvalue(*blocks)[0]


def pillai(frame, x, y, given):
    from pgmpy.ci_tests import PillaiTrace

    # It takes the levels True and False for a mask, so all levels become text.
    labels = frame.select_dtypes(exclude="number").astype(str).astype("category")
    return PillaiTrace(frame.assign(**labels)).run_test(x[0], y[0], given)[1]


def regression(frame, x, y, given):
    """Wilks' test of x in a linear regression of y on x and `given`: an F-test, for one y."""
    z = np.column_stack([np.ones(len(frame)), *(numbers(frame, given).T if given else ())])
    left = [v - z @ np.linalg.lstsq(z, v)[0] for v in (numbers(frame, x), numbers(frame, y))]
    a, b = (linalg.orth(values, 1e-8) for values in left)
    correlations = linalg.svdvals(a.T @ b).clip(0, 1 - 1e-12)
    dof = len(frame) - np.linalg.matrix_rank(z) - (a.shape[1] + b.shape[1] + 1) / 2
    return stats.chi2.sf(-dof * np.log1p(-(correlations**2)).sum(), a.shape[1] * b.shape[1])


def scores(frame, label):
    """A number's normal scores, or the indicators of a label's commonest levels but one."""
    column = frame[label]
    if column.dtype.kind in "iuf":
        return stats.norm.ppf(column.rank().to_numpy()[:, None] / (len(column) + 1))
    common = column.value_counts().loc[lambda counts: counts > 0].index[:8]
    return np.column_stack([column == level for level in common[1:] if len(common) > 1]) * 1.0


def mean_product(a, b):
    """Wald's test that all products of two sets of residuals have a mean of 0."""
    products = (a[:, :, None] * b[:, None]).reshape(len(a), -1)
    inverse, rank = linalg.pinvh(products.T @ products, return_rank=True)
    return stats.chi2.sf(products.sum(axis=0) @ inverse @ products.sum(axis=0), max(rank, 1))


def cross_fitted(frame, x, y, given):
    """The generalised covariance measure (Shah and Peters), on boosted trees in five folds."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.model_selection import cross_val_predict

    trees = HistGradientBoostingRegressor(max_iter=80, max_depth=4, early_stopping=False)
    z = numbers(frame, given)
    left = (
        np.transpose([v - cross_val_predict(trees, z, v) for v in scores(frame, label).T])
        for label in (*x, *y)
    )
    return mean_product(*left)


def robust_regression(frame, x, y, given):
    """Linear regression of normal scores, with a variance that allows for uneven spreads."""
    z = np.column_stack([np.ones(len(frame)), numbers(frame, given)])
    sides = (scores(frame, label) for label in (*x, *y))
    return mean_product(*(v - z @ np.linalg.lstsq(z, v)[0] for v in sides))
