"""Errors of `effect`, `means` and other estimators. Writes tables of the manual.

Usage: python tests/benchmarks/sizes.py [accuracy] [peers] [flags] [means] [real_given]
"""

import itertools
import time

import numpy as np
from statsmodels.api import OLS
from statsmodels.formula.api import ols

import pandas_cmi  # noqa: F401

import study  # isort: split

import rivals
import scenarios
import speed
import tables
import truths
from truths import TRUTHS


def one_effect(name, n, seed):
    frame, nats, r = TRUTHS[name](np.random.default_rng(seed), n)
    row = frame.cmi.effect(*scenarios.roles(frame), n_jobs=1).iloc[0]
    covers = np.nan if np.isnan(r) else row.correlation_low <= r <= row.correlation_high
    return (
        nats,
        row.nats,
        abs(row.nats - nats),
        row.nats_low <= nats <= row.nats_high,
        row.nats_high - row.nats_low,
        covers,
    )


def accuracy():
    with study.processes() as pool:
        for n, draws in [(500, 100), (5000, 30)]:
            rows = []
            for name in TRUTHS:
                truth, mean, error, covers, width, r = study.repeat(
                    pool, one_effect, draws, name, n
                ).mean(axis=0)
                cells = (f"{value:.3f}" for value in (truth, mean, error, width))
                rows.append([name, *cells, f"{covers:.2f}", "" if np.isnan(r) else f"{r:.2f}"])
            header = [
                f"{n:,} rows, {draws} draws",
                "Truth",
                "Mean",
                "Mean error",
                "Width",
                "Covers",
                "`correlation` covers",
            ]
            study.publish(f"rows-{n}", header, rows)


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


def peers():
    with study.processes() as pool:
        found = np.array([study.repeat(pool, errors, 20, name).mean(axis=0) for name in TRUTHS])
    applies = np.isfinite(found)
    rows = [
        [name, *(f"{e:.3f}" if np.isfinite(e) else "" for e in row)]
        for name, row in zip(TRUTHS, found, strict=True)
    ]
    rows.append(
        [
            "**mean, where it applies**",
            *(f"**{e[a].mean():.3f}**" for e, a in zip(found.T, applies.T, strict=True)),
        ]
    )
    rows.append(["`effect` on those models", *(f"{found[a, 0].mean():.3f}" for a in applies.T)])
    study.publish("size-peers", ["Mean error, 500 rows, 20 draws", *ESTIMATORS], rows)


def beside_a_logit(n, seed):
    frame, nats, _ = truths.two_flags(np.random.default_rng(seed), n)
    row = frame.cmi.effect(*scenarios.roles(frame), n_jobs=1).iloc[0]
    low, high = truths.logit_interval(frame)
    return row.nats_low <= nats <= row.nats_high, row.nats_high - row.nats_low, high - low


def flags():
    rows = []
    with study.processes() as pool:
        for n in (1000, 3000):
            covers, ours, logit = study.repeat(pool, beside_a_logit, 100, n).mean(axis=0)
            rows.append([f"{n:,}", f"{covers:.2f}", f"{ours:.4f}", f"{ours / logit:.2f}"])
    study.publish("flags", ["Rows", "Covers", "Width in nats", "Times the logit's"], rows)


def one_table(name, seed):
    frame, options, truth = tables.confounded(np.random.default_rng(seed), **tables.MEANS[name])
    found, gaps = frame.cmi.means("x", "y", n_jobs=1, **options), truth - truth[0]
    line = ols("y ~ C(x) + z0 + z1 + c", frame.astype({"y": float})).fit().conf_int().iloc[1]
    return (
        np.mean((found.mean_low <= truth) & (truth <= found.mean_high)),
        np.mean(((found.difference_low <= gaps) & (gaps <= found.difference_high))[1:]),
        frame.cmi.means("x", "y", by="b", n_jobs=1, **options).pvalue_by[0] <= 0.05,
        (found.difference_high - found.difference_low)[1] / np.ptp(line),
    )


def means():
    rows = []
    with study.processes() as pool:
        for name, model in tables.MEANS.items():
            *cells, width = (f"{v:.2f}" for v in study.repeat(pool, one_table, 100, name).mean(0))
            rows.append([name, *cells, "" if model.get("curved", True) else width])
    header = ["1,000 rows, 100 draws", "`mean` covers", "`difference` covers"]
    study.publish("means", [*header, "`pvalue_by` ≤ 0.05", "Width over least squares'"], rows)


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
    start = time.perf_counter()
    value, low, high = ADJUSTERS[adjuster](frame, given)
    return abs(value - truth), low <= truth <= high, time.perf_counter() - start


def real_given():
    rows = []
    with study.processes() as pool:
        for name, adjuster in itertools.product(tables.REAL_GIVEN, ADJUSTERS):
            error, covers, seconds = study.repeat(pool, on_real_columns, 12, name, adjuster).T
            frame, given, _ = tables.on_real_columns(np.random.default_rng(0), name)
            title = f"{name}: {len(frame):,} rows, {len(given)} given"
            figures = (
                f"{error.mean():.2f}",
                f"{covers.mean():.2f}",
                study.duration(np.median(seconds)),
            )
            rows.append([title, adjuster, *figures])
    header = ["Real columns, 12 draws", "Method", "Mean error", "Covers", "Time, one thread"]
    study.publish(
        "real-given", header, rows, f"Effects are near 4. Measured on {study.hardware()}."
    )


if __name__ == "__main__":
    study.run([accuracy, peers, flags, means, real_given])
