"""Errors of `effect`, `means` and other estimators. Writes tables of the manual.

Usage: python tests/benchmarks/sizes.py [peers] [real_given]
"""

import itertools

import numpy as np
import pandas as pd
from statsmodels.api import OLS

import pandas_cmi  # noqa: F401

import study  # isort: split

import rivals
import scenarios
import speed
import tables
from truths import TRUTHS


def tigramite(frame, x, y, given):
    return speed.tigramite(frame, 0)


def ennemi(frame, x, y, given):
    """It has no categorical condition beside numeric ones, so levels are coded as numbers."""
    from ennemi import estimate_mi

    condition = rivals.numbers(frame, given, one_hot=False) if given else None
    first, second = (rivals.numbers(frame, side, one_hot=False)[:, 0] for side in (x, y))
    labels = {f"discrete_{role}": frame[role].dtype != float for role in "xy"}
    return estimate_mi(second, first, cond=condition, max_threads=1, **labels).item()


def sklearn(frame, x, y, given):
    from sklearn.feature_selection import mutual_info_regression

    if given:
        return np.nan
    is_label = bool(frame.x.dtype != float)
    return mutual_info_regression(
        rivals.numbers(frame, x), frame.y, discrete_features=is_label, random_state=0
    ).item()


ESTIMATORS = {
    "`effect`": lambda frame, *roles: frame.cmi.effect(*roles, n_jobs=1).nats.item(),
    "`estimate`": lambda frame, *roles: frame.cmi.estimate(*roles, n_jobs=1),
    "tigramite": tigramite,
    "ennemi": ennemi,
    "scikit-learn": sklearn,
}


def errors(name, seed):
    frame, nats, _ = TRUTHS[name](np.random.default_rng(seed), 500)
    return [
        abs(estimator(frame, *scenarios.roles(frame)) - nats) for estimator in ESTIMATORS.values()
    ]


def family_of(name):
    """Models that differ only in the strength of their link share a row."""
    parts = name.split(", ")
    return f"{parts[0]}, {parts[-1]}" if len(parts) > 1 else "the paper's models"


def peers():
    with study.processes() as pool:
        found = np.array([study.repeat(pool, errors, 20, name).mean(axis=0) for name in TRUTHS])
    applies = np.isfinite(found)
    by_family = pd.DataFrame(found).groupby([*map(family_of, TRUTHS)], sort=False).mean()
    rows = [
        [name, *(f"{e:.3f}" if np.isfinite(e) else "" for e in row)]
        for name, row in by_family.iterrows()
    ]
    rows.append(
        [
            "**mean, where it applies**",
            *(f"**{e[a].mean():.3f}**" for e, a in zip(found.T, applies.T, strict=True)),
        ]
    )
    rows.append(["`effect` on those models", *(f"{found[a, 0].mean():.3f}" for a in applies.T)])
    study.publish("size-peers", ["Mean error, 500 rows, 20 draws", *ESTIMATORS], rows)


def doubleml(frame, given):
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    inputs = rivals.numbers(frame, given)
    data = DoubleMLData.from_arrays(inputs, frame.y.to_numpy(), frame.x.to_numpy(float))
    chances = HistGradientBoostingClassifier(max_depth=3, learning_rate=0.05)
    fit = DoubleMLIRM(data, HistGradientBoostingRegressor(), chances).fit()
    return fit.coef.item(), *fit.confint().to_numpy()[0]


def least_squares(frame, given):
    inputs = np.column_stack([frame.x, np.ones(len(frame)), rivals.numbers(frame, given)])
    fit = OLS(frame.y.to_numpy(), inputs).fit(cov_type="HC1")
    return fit.params[0], *fit.conf_int()[0]


def our_difference(frame, given):
    return frame.cmi.means("x", "y", given).filter(like="difference").iloc[1]


ADJUSTERS = {
    "`means`": our_difference,
    "least squares": least_squares,
    "DoubleML, boosting": doubleml,
}


def on_real_columns(name, adjuster, seed):
    frame, given, truth = tables.on_real_columns(np.random.default_rng(seed), name)
    value, low, high = ADJUSTERS[adjuster](frame, given)
    return abs(value - truth), low <= truth <= high


def real_given():
    rows = []
    with study.processes() as pool:
        for name, adjuster in itertools.product(tables.REAL_GIVEN, ADJUSTERS):
            error, covers = study.repeat(pool, on_real_columns, 12, name, adjuster).T
            frame, given, _ = tables.on_real_columns(np.random.default_rng(0), name)
            title = f"{name}: {len(frame):,} rows, {len(given)} given"
            rows.append([title, adjuster, f"{error.mean():.2f}", f"{covers.mean():.2f}"])
    study.publish("real-given", ["Real columns, 12 draws", "Method", "Mean error", "Covers"], rows)


if __name__ == "__main__":
    study.run([peers, real_given])
