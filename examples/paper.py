"""Rerun the experiments of Popescu, Gerhardus and Runge (2023), without detrending.

    python examples/paper.py           about a minute, on a thinned grid
    python examples/paper.py --full    the paper's sizes: hours

Writes figures, and the numbers behind them as CSV, to --out.
"""

import argparse
import functools
import itertools
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import stats
from tqdm import tqdm

import pandas_cmi
from pandas_cmi import datasets

model = functools.partial
ESTIMATION_MODELS = {
    "Independent Z, d=1": model(datasets.independent_z, dims=1),
    "Independent Z, d=3": model(datasets.independent_z, dims=3),
    "Chain structure, d=1": model(datasets.chain_structure, dims=1),
    "Chain structure, d=3": model(datasets.chain_structure, dims=3),
    "Gaussian confounder": datasets.gaussian_confounder,
    "Uniform confounder": datasets.uniform_confounder,
    "Mixture": datasets.mixture,
}
MAIN_TESTING_MODELS = {
    "Confounder": datasets.confounder,
    "Independent Z": datasets.independent_z_test,
    "Cluster-dependent": datasets.cluster_confounder,
    "Chain": datasets.chain,
}
TESTING_MODELS = {
    **MAIN_TESTING_MODELS,
    **{f"{name}, 4 levels": model(draw, levels=4) for name, draw in MAIN_TESTING_MODELS.items()},
    "Cluster-dependent, 2 levels": model(datasets.cluster_confounder, levels=2),
    **{
        f"{name}, 2 x {levels} levels": model(
            MAIN_TESTING_MODELS[name], n_categorical=2, levels=levels
        )
        for name in ("Confounder", "Independent Z")
        for levels in (3, 4)
    },
}
METHODS = {  # options, colour, marker
    "MS0-inf": ({"estimator": "msinf"}, "#0072B2", "o"),
    "MS": ({"estimator": "ms"}, "#E69F00", "s"),
    "ZMADG": ({"estimator": "zmadg"}, "#009E73", "^"),
    "MS0-inf, global": ({"k_rule": "global"}, "#CC79A7", "D"),
    "MS0-inf, cluster size": ({"k_rule": "cluster_size"}, "#000000", "x"),
}
ESTIMATORS, RULES = list(METHODS)[:3], ["MS0-inf", *list(METHODS)[3:]]


class Plan(NamedTuple):
    sizes: list
    estimates: int
    testing_models: list
    test_rows: int
    test_shares: list
    tests: int
    permutations: int


QUICK = Plan([300, 1000], 10, list(MAIN_TESTING_MODELS), 300, [0.1, 0.5], 10, 23)
MEDIUM = Plan([300, 600, 1000, 2000], 30, QUICK.testing_models, 1000, [0.01, 0.2, 0.5], 30, 23)
FULL = Plan(MEDIUM.sizes, 100, list(TESTING_MODELS), 1000, [0.01, 0.1, 0.2, 0.3, 0.5], 100, 300)
SHARES = [0.01, 0.1, 0.2, 0.3]
TRANSFORMS = ["standardize", "scale", "rank"]


def ask(call, frame, method, **options):
    """NaN where the estimator is not defined."""
    options |= METHODS[method][0] | {"detrend": False, "n_jobs": 1, "progress": False}
    with warnings.catch_warnings(action="ignore", category=pandas_cmi.CMIWarning):
        try:
            return call(frame, "x", "y", frame.attrs["given"], **options)
        except ValueError as error:
            if "is not defined" not in str(error):
                raise
            return np.nan


def pvalue(*question, **options):
    return pandas_cmi.test(*question, **options).pvalue.item()


def estimation_errors(name, n, seed):
    frame = ESTIMATION_MODELS[name](n, rng=seed)
    rows = []
    for method, k in itertools.product(METHODS, SHARES):
        error = ask(pandas_cmi.estimate, frame, method, k=k, transform="none") - frame.attrs["cmi"]
        rows.append({"model": name, "n": n, "method": method, "k": k, "error": error})
    return rows


def rejections(plan, name, dependent, seed):
    frame = TESTING_MODELS[name](plan.test_rows, dependent=dependent, rng=[seed, dependent])
    rows = []
    for method, k, transform in itertools.product(ESTIMATORS, plan.test_shares, TRANSFORMS):
        p = ask(pvalue, frame, method, k=k, transform=transform, n_permutations=plan.permutations)
        cell = {"model": name, "dependent": dependent, "transform": transform}
        rows.append(
            cell | {"method": method, "k": k, "reject": np.nan if np.isnan(p) else p <= 0.05}
        )
    return rows


def simulate(pool, job, *axes):
    cases = list(itertools.product(*axes))
    done = tqdm(pool.map(job, *zip(*cases, strict=True)), total=len(cases), disable=None)
    return pd.DataFrame([row for rows in done for row in rows])


def summarise_errors(errors):
    """The mean error, with bars of one standard deviation."""
    table = errors.groupby(["model", "n", "method", "k"], sort=False).error.agg(["mean", "std"])
    return table.assign(low=table["mean"] - table["std"], high=table["mean"] + table["std"])


def summarise_rates(tests):
    """The share rejected, with its exact (Clopper-Pearson) 95% interval."""
    cells = ["model", "dependent", "transform", "method", "k"]
    table = tests.dropna().groupby(cells, sort=False).reject.agg(["sum", "count"]).astype(int)
    intervals = [stats.binomtest(*cell).proportion_ci() for cell in table.itertuples(index=False)]
    table[["low", "high"]] = np.array(intervals)
    return table.assign(mean=table["sum"] / table["count"])


def draw_grid(table, down, across, methods, label, line, path):
    rows, columns = table[down].unique(), table[across].unique()
    size = (1.2 + 2.3 * max(3, len(columns)), 1 + 1.55 * len(rows))
    figure, axes = pyplot.subplots(
        len(rows), len(columns), figsize=size, sharex=True, sharey="row", layout="constrained"
    )
    shares = sorted(table.k.unique())
    for ax, (row, column) in zip(axes.flat, itertools.product(rows, columns), strict=True):
        ax.axhline(line, color="grey", linestyle=":")
        for shift, method in enumerate(methods):
            part = table[
                (table[down] == row) & (table[across] == column) & (table.method == method)
            ]
            places = np.searchsorted(shares, part.k) + 0.1 * (shift - 1)
            bars = [part["mean"] - part.low, part.high - part["mean"]]
            _, colour, marker = METHODS[method]
            style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1}
            ax.errorbar(places, part["mean"], bars, label=method, **style)
        ax.set_xticks(range(len(shares)), shares)
        ax.set_title(f"{across} = {column}" if row == rows[0] else "", fontsize=10)
        ax.set_ylabel(row.replace(", ", "\n") if column == columns[0] else "", fontsize=9)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("$k_c$")
    figure.supylabel(label)
    figure.savefig(path, dpi=80)
    pyplot.close(figure)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.set_defaults(plan=QUICK)
    for flag, plan, text in [("--medium", MEDIUM, "the docs' figures"), ("--full", FULL, "all")]:
        parser.add_argument(flag, dest="plan", action="store_const", const=plan, help=text)
    parser.add_argument("--out", type=Path, default=Path("paper-figures"))
    arguments = parser.parse_args()
    plan, out = arguments.plan, arguments.out
    out.mkdir(parents=True, exist_ok=True)

    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        errors = simulate(
            pool, estimation_errors, ESTIMATION_MODELS, plan.sizes, range(plan.estimates)
        )
        tests = simulate(
            pool, rejections, [plan], plan.testing_models, [False, True], range(plan.tests)
        )
    errors, rates = summarise_errors(errors).reset_index(), summarise_rates(tests).reset_index()
    errors.to_csv(out / "errors.csv", index=False)
    rates.to_csv(out / "rates.csv", index=False)

    label = "estimate less truth (nats): mean and standard deviation"
    draw_grid(errors, "model", "n", ESTIMATORS, label, 0, out / "estimators.png")
    two_models = errors[errors.model.str.contains("d=")]
    draw_grid(two_models, "model", "n", RULES, label, 0, out / "k-rules.png")
    for dependent, name in [(False, "false"), (True, "true")]:
        label, path = f"{name}-positive rate at 0.05", out / f"{name}-positives.png"
        part = rates[rates.dependent == dependent]
        draw_grid(part, "model", "transform", ESTIMATORS, label, 0.05, path)
    print(f"Figures and tables are in {out}/")


if __name__ == "__main__":
    main()
