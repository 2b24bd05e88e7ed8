"""Groups, lags and the warnings about them. Writes tables of the manual.

Usage: python tests/benchmarks/dependent_rows.py [groups] [far_tail] [real_panels]
                                                 [panel] [series] [lags] [quiet]
"""

import contextlib
import io
import itertools
import time

import numpy as np

import pandas_cmi  # noqa: F401

import study  # isort: split

import panels
import scenarios

LAGS = range(1, 6)
DRAWS = 200


def grouped(name, count, link, seed):
    frame = panels.GROUPED[name](np.random.default_rng(seed), count, w=link)
    given = list(frame.filter(regex="^z"))
    # Rare flags are now and then untestable, for which `test` would raise.
    return frame.cmi.screen("x", "y", given, groups="g", n_jobs=1).pvalue.item() <= 0.05


def groups():
    with study.processes() as pool:
        rows = [
            [name, *(study.rate(study.repeat(pool, grouped, DRAWS, name, n, 0)) for n in (20, 200))]
            for name in panels.GROUPED
        ]
    study.publish("groups", [f"False positives, {DRAWS} draws", "20 groups", "200 groups"], rows)


def small_pvalues(model, seed):
    return panels.all_pvalues(panels.unrelated_columns(np.random.default_rng(seed), *model, 50))


def has_a_false_link(seed):
    frame = panels.diagnoses(np.random.default_rng(seed))
    return len(frame.cmi.links(groups="g", n_jobs=1)) > 0


def far_tail():
    rows, every, levels = [], [], np.array([1e-2, 1e-3, 1e-4])

    def counted(pvalues):
        return [f"{np.sum(pvalues <= a)} of {len(pvalues) * a:.1f}" for a in levels]

    shapes = {
        "constant in 200 groups": (1, 200, False),
        "alike in 100 uneven groups": (0.7, 100, True),
    }
    shares = {"flag": (0.01, 0.05, 0.2, 0.5), "count": (0.01, 0.1, 0.5), "amount": (0.2, 0.99)}
    with study.processes() as pool:
        for kind, title in itertools.product(shares, shapes):
            for share in shares[kind]:
                found = study.repeat(pool, small_pvalues, 16, (kind, share, *shapes[title]))
                found = found[np.isfinite(found)]
                every.append(found)
                cells = counted(found)
                rows.append([f"{kind}s, {share:.0%} over 0, {title}", *cells])
                print(*rows[-1], flush=True)
        rows.append(["**all**", *counted(np.concatenate(every))])
        false = study.rate(study.repeat(pool, has_a_false_link, DRAWS))
    caption = f"`links` reports a link in {false} of {DRAWS} frames of 30 unrelated diagnoses."
    header = ["Unrelated columns", *(f"p ≤ {a:g}: found, of those allowed" for a in levels)]
    study.publish("grouped-tail", header, rows, caption)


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


def in_a_panel(name, shape, link, seed):
    frame = panels.PANELS[name](np.random.default_rng(seed), *shape, w=link)
    return frame.cmi.lagged("x", "y", lags=1, groups="g", time="t", n_jobs=1).pvalue.item() <= 0.05


def panel():
    shapes = (200, 6), (40, 15), (20, 100)

    def row(title, name, link):
        found = (study.repeat(pool, in_a_panel, DRAWS, name, shape, link) for shape in shapes)
        return [title, *map(study.rate, found)]

    with study.processes() as pool:
        rows = [row(name, name, 0) for name in panels.PANELS]
        rows.append(row("**power**, for a slope of 0.15", "shared levels", 0.15))
    header = [f"False positives, {DRAWS} draws", *(f"{n} series of {steps}" for n, steps in shapes)]
    study.publish("panel", header, rows)


def unrelated(name, seed):
    frame, options = panels.SERIES[name](np.random.default_rng(seed))
    results = frame.cmi.lagged("x", "y", lags=[0, 1, 2], n_jobs=1, **options)
    return results.sort_values("lag").pvalue <= 0.05


def series():
    with study.processes() as pool:
        rows = [
            [name, *map(study.rate, study.repeat(pool, unrelated, DRAWS, name).T)]
            for name in panels.SERIES
        ]
    study.publish("series", [f"False positives, {DRAWS} draws", "Lag 0", "Lag 1", "Lag 2"], rows)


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
    study.run([groups, far_tail, real_panels, panel, series, lags, quiet])
