"""Other ways to select columns. Each takes a frame and its target, and returns a set of labels."""

import numpy as np
import pandas as pd
from scipy import stats

import rivals

ALPHA = 0.05


def target_of(frame, y):
    """y's normal scores, or the indicator of its second commonest level."""
    return rivals.scores(frame, y)[:, 0]


def design_of(frame, y):
    """The other columns as standardised scores and indicators, and the label behind each."""
    blocks = {
        label: rivals.scores(frame, label)
        if frame[label].dtype.kind in "iuf"
        else pd.get_dummies(frame[label], drop_first=True).to_numpy(float)
        for label in frame.columns.drop(y)
    }
    values = np.hstack([*blocks.values()])
    owners = np.repeat([*blocks], [block.shape[1] for block in blocks.values()])
    varies = values.std(axis=0) > 1e-9
    return stats.zscore(values[:, varies]), owners[varies]


def lasso(frame, y):
    """At the largest penalty within one standard error of the best."""
    from sklearn.linear_model import Lasso, LassoCV
    from sklearn.model_selection import KFold

    (values, owners), target = design_of(frame, y), target_of(frame, y)
    path = LassoCV(cv=KFold(5, shuffle=True, random_state=0)).fit(values, target)
    errors = path.mse_path_.mean(axis=1)
    enough = errors.min() + stats.sem(path.mse_path_[errors.argmin()])
    penalty = path.alphas_[errors <= enough].max()
    return set(owners[Lasso(penalty).fit(values, target).coef_ != 0])


def boosted_trees(frame, y):
    """Those whose permutation importance on held-out rows is over two standard deviations."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.inspection import permutation_importance
    from sklearn.model_selection import train_test_split

    inputs = coded(frame.drop(columns=y))
    seen, unseen, *targets = train_test_split(inputs, target_of(frame, y), random_state=0)
    trees = HistGradientBoostingRegressor(random_state=0).fit(seen, targets[0])
    found = permutation_importance(trees, unseen, targets[1], random_state=0)
    return set(inputs.columns[found.importances_mean > 2 * found.importances_std])


def coded(frame):
    labels = frame.select_dtypes(exclude="number")
    return frame.assign(**{name: pd.factorize(own, sort=True)[0] for name, own in labels.items()})


def g_squared(frame, x, y, given):
    """The likelihood ratio test in each stratum, with the levels that occur there."""
    strata = frame.groupby(given, observed=True).ngroup() if given else np.zeros(len(frame), int)
    codes = strata, frame[x].cat.codes, frame[y].cat.codes
    counts = np.zeros([np.max(own) + 1 for own in codes])
    np.add.at(counts, codes, 1)
    of_x, of_y = counts.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
    expected, seen = of_x * of_y / of_x.sum(axis=1, keepdims=True), counts > 0
    dof = (((of_x > 0).sum(axis=1) - 1) * ((of_y > 0).sum(axis=2) - 1)).sum()
    return stats.chi2.sf(2 * counts[seen] @ np.log(counts[seen] / expected[seen]), max(dof, 1))


def forward_backward(frame, y):
    """With G² among categories, and else with the linear test that Fisher's z approximates."""
    is_table = all(dtype == "category" for dtype in frame.dtypes)

    def pvalue(x, given):
        return (
            g_squared(frame, x, y, given) if is_table else rivals.regression(frame, [x], [y], given)
        )

    kept = []
    while others := [label for label in frame.columns.drop(y) if label not in kept]:
        pvalues = np.nan_to_num([pvalue(label, kept) for label in others], nan=1)
        if pvalues.min() > ALPHA / len(others):
            break
        kept.append(others[pvalues.argmin()])
    while kept:
        pvalues = [pvalue(label, [other for other in kept if other != label]) for label in kept]
        if max(pvalues) <= ALPHA:
            break
        del kept[np.argmax(pvalues)]
    return set(kept)


def ipss(frame, y):
    """Integrated path stability selection with boosted trees, at a false discovery rate of 0.1."""
    from ipss import ipss as select

    inputs = coded(frame.drop(columns=y))
    try:
        found = select(inputs.to_numpy(float), target_of(frame, y), target_fdr=0.1)
    except ValueError:  # its scores can all be NaN, and then it has selected nothing
        return set()
    return set(inputs.columns[found["selected_features"]])
