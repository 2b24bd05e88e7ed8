"""Groups, lags and the warnings about them. Writes tables of the manual.

Usage: python tests/benchmarks/dependent_rows.py [real_panels] [lags] [quiet]
"""

import contextlib
import io
import time

import numpy as np

import pandas_cmi  # noqa: F401

import study  # isort: split

import panels
import scenarios

LAGS = range(1, 6)


def in_a_real_panel(source, seed):
    frame, options = (
        panels.dealt(np.random.default_rng(seed), *source),
        {"groups": "g", "n_jobs": 1},
    )
    frame["year"] = frame.t.astype("category")
    changes = frame.copy()
    for name in frame[["x", "y"]].select_dtypes("number"):
        changes[name] = frame.groupby("g")[name].diff()
    results = [
        frame.cmi.test("x", "y", "t", **options),
        frame.cmi.test("x", "y", ["year", "g"], **options),
        frame.cmi.lagged("x", "y", "t", time="t", **options),
        frame.cmi.lagged("x", "y", "year", time="t", **options),
        changes.cmi.lagged("x", "y", "year", time="t", **options),
    ]
    return [(found.pvalue[0] <= 0.05, "may be too small" in found.note[0]) for found in results]


def real_panels():
    rows = []
    with study.processes() as pool:
        for *source, pairs in panels.REAL:
            for pair in pairs:
                found = study.repeat(pool, in_a_real_panel, 80, (*source, pair)).mean(axis=0)
                cells = (
                    f"{rate:.2f}" + ", with a note" * int(noted > 0.9) for rate, noted in found
                )
                rows.append([f"{source[1]}: {pair.replace(' ', ', ')}", *cells])
                print(*rows[-1], flush=True)
    header = ["False positives, 80 draws", "`test`, given the year", "and the unit"]
    header += ["`lagged`, given the year", "as a label", "of the changes"]
    study.publish("real-panels", header, rows)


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


def warns(name, key, seed):
    frame = scenarios.draw(name, seed, bool(seed % 2))
    frame = frame.sort_values(key, ignore_index=True) if key else frame
    x, y, given = scenarios.roles(frame)
    return "lagged" in frame.cmi.test(x, y, given[: seed % 3], n_jobs=1).note[0]


def quiet():
    rows = []
    with study.processes() as pool:
        for key in (None, "x", "y", "z0"):
            found = np.concatenate(
                [study.repeat(pool, warns, 4, name, key) for name in scenarios.MODELS]
            )
            rows.append(
                [f"sorted by `{key}`" if key else "as drawn", len(found), study.rate(found)]
            )
    study.publish("quiet", ["Independent rows", "Frames", "With a warning"], rows)


if __name__ == "__main__":
    study.run([real_panels, lags, quiet])
