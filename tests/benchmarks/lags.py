"""`lagged` beside other tests. Writes a table of the manual.

Usage: python tests/benchmarks/lags.py
"""

import contextlib
import io
import time

import numpy as np

import pandas_cmi  # noqa: F401

import study  # isort: split

import panels

LAGS = range(1, 6)


def ours(frame):
    results = frame.cmi.lagged("x", "y", lags=max(LAGS), n_jobs=1)
    return results.reject[0] and results.lag[0] == 3


def tigramite(frame):
    """The same five questions, with the true history of 1 and 100 permutations."""
    from tigramite.independence_tests.cmiknn import CMIknn

    found = []
    for lag in LAGS:
        columns = [frame.x.shift(lag), frame.y, frame.x.shift(lag + 1), frame.y.shift()]
        values = np.transpose(columns)[lag + 1 :]
        peer = CMIknn(sig_samples=100, workers=1, seed=0)
        statistic, pvalue = peer.run_test_raw(values[:, :1], values[:, 1:2], values[:, 2:])[:2]
        found.append((pvalue, -statistic, lag))
    return min(found)[0] <= 0.05 / len(LAGS) and min(found)[2] == 3


def granger(frame):
    """It tests all lags together, so any rejection counts."""
    from statsmodels.tsa.stattools import grangercausalitytests

    with contextlib.redirect_stdout(io.StringIO()):
        tests = grangercausalitytests(frame[["y", "x"]], [max(LAGS)])
    return tests[max(LAGS)][0]["ssr_ftest"][1] <= 0.05


def timed(finder, strength, seed):
    frame = panels.lagged_link(np.random.default_rng(seed), strength=strength)
    start = time.perf_counter()
    return finder(frame), time.perf_counter() - start


def lags():
    rows = []
    finders = [
        ("`lagged`", ours, 30),
        ("tigramite's CMIknn", tigramite, 4),
        ("statsmodels' Granger test", granger, 200),
    ]
    with study.processes() as pool:
        for name, finder, draws in finders:
            weak, strong = (study.repeat(pool, timed, draws, finder, s) for s in (0.15, 0.35))
            cells = (study.rate(found[:, 0]) for found in (weak, strong))
            rows.append([name, draws, *cells, study.duration(np.median(strong[:, 1]))])
    header = ["Test", "Draws", "Weak link", "Strong link", "Time, one thread"]
    study.publish("lags", header, rows, f"Measured on {study.hardware()}.")


if __name__ == "__main__":
    study.run([lags])
