"""False positives, power and false discoveries. Writes the tables of docs/trust.md.

Usage: python tests/benchmarks/trust.py [default] [peers] [sizes] [limits] [screens]
"""

import functools
import warnings

import numpy as np
import pandas as pd

import pandas_cmi

import study  # isort: split

import scenarios

PAGE = "trust.md"
PUBLISHED = {"k": 0.2, "transform": "standardize", "detrend": False}


def one_test(name, dependent, n, method, seed):
    """The p-value, and whether the note doubts it."""
    frame = scenarios.draw(name, seed, dependent, n)
    x, y, given = scenarios.roles(frame)
    if method == "kci":
        from causallearn.utils.KCI.KCI import KCI_CInd

        blocks = (pd.get_dummies(frame[side]).to_numpy(float) for side in (x, y, given))
        with warnings.catch_warnings(action="ignore"):
            return KCI_CInd().compute_pvalue(*blocks)[0], False
    options = PUBLISHED | {"n_permutations": 79} if method == "published" else {}
    if method == "default" and dependent:
        options = {"n_permutations": 199}
    with warnings.catch_warnings(action="ignore", category=pandas_cmi.CMIWarning):
        result = frame.cmi.test(x, y, given, n_jobs=1, **options).iloc[0]
    return result.pvalue, "may be too small" in result.note


def simulate(pool, name, draws, dependent=False, n=None, method="default"):
    job = functools.partial(one_test, name, dependent, n, method)
    return np.array(list(pool.map(job, range(draws), chunksize=5))).T


def default():
    rows, pooled = [], []
    with study.processes() as pool:
        for name, (_, n) in scenarios.MODELS.items():
            null, power = simulate(pool, name, 1000)[0], simulate(pool, name, 300, True)[0]
            pooled.extend(null)
            strict = f"{np.mean(null <= 0.01):.3f}"
            rows.append(
                [f"`{name}`", n, study.rate(null <= 0.05), strict, study.rate(power <= 0.05)]
            )
            print(*rows[-1], flush=True)
    pooled = np.array(pooled)
    rows.append(["**all**", "", *(f"**{np.mean(pooled <= a):.4f}**" for a in (0.05, 0.01)), ""])
    header = ["Model", "Rows", "False positives at 0.05", "at 0.01", "Power at 0.05"]
    study.publish(PAGE, "default", header, rows)


def peers():
    rows = []
    with study.processes() as pool:
        for name in scenarios.MODELS:
            plan = [("published", 200, False), ("published", 50, True)]
            plan += [("kci", 60, False), ("kci", 30, True)]
            found = [simulate(pool, name, d, dep, method=m)[0] <= 0.05 for m, d, dep in plan]
            rows.append([f"`{name}`", *map(study.rate, found)])
    header = ["Model", "Published: false positives", "power", "KCI: false positives", "power"]
    study.publish(PAGE, "peers", header, rows)


def sizes():
    rows, pooled = [], []
    with study.processes() as pool:
        for name in (name for name in scenarios.MODELS if not name.startswith("small_")):
            small, noted = simulate(pool, name, 300, n=100)
            large = simulate(pool, name, 100, n=2000)[0]
            pooled.append([np.mean(small <= 0.05), noted.mean(), np.mean(large <= 0.05)])
            cells = study.rate(small <= 0.05), f"{noted.mean():.0%}", study.rate(large <= 0.05)
            rows.append([f"`{name}`", *cells])
    small, _, large = np.mean(pooled, axis=0)
    rows.append(["**all**", f"**{small:.4f}**", "", f"**{large:.4f}**"])
    study.publish(PAGE, "sizes", ["Model", "100 rows", "with a note", "2000 rows"], rows)


def limits():
    rows = []
    with study.processes() as pool:
        for name, (_, n) in scenarios.LIMITS.items():
            null, noted = simulate(pool, name, 400)
            rows.append([f"`{name}`", n, study.rate(null <= 0.05), f"{noted.mean():.0%}"])
    study.publish(PAGE, "limits", ["Model", "Rows", "False positives at 0.05", "With a note"], rows)


def one_screen(candidates, real, seed):
    """Every candidate follows the confounders; the first ``real`` also share y's noise."""
    rng, n = np.random.default_rng([seed, candidates]), 500
    z, shared = scenarios.confounders(rng, n, 3)
    own = rng.normal(size=n)
    columns = rng.uniform(1, 2, (candidates, 1)) * shared + rng.normal(size=(candidates, n))
    columns[:real] += 0.5 * own
    frame = pd.DataFrame(np.column_stack([columns.T, z, 2 * shared + own]))
    results = frame.cmi.screen(y=candidates + 3, given=candidates + np.arange(3), n_jobs=1)
    found = results.x[results.reject].to_numpy(int)
    false = (found >= real).sum() / max(1, len(found))
    return false, (found < real).sum() / real, results.n_permutations.max()


def screens():
    rows = []
    with study.processes() as pool:
        for candidates, real, draws in [(50, 5, 200), (300, 1, 10), (50, 50, 2)]:
            job = functools.partial(one_screen, candidates, real)
            false, found, cap = np.array(list(pool.map(job, range(draws)))).T
            share = f"{false.mean():.3f} ± {false.std() / np.sqrt(draws):.3f}"
            rows.append([candidates, real, draws, share, f"{found.mean():.2f}", int(cap.max())])
    header = ["Candidates", "Real", "Screens", "False discovery proportion", "Share found"]
    study.publish(PAGE, "screens", [*header, "Most permutations"], rows)


if __name__ == "__main__":
    study.run([default, screens, limits, sizes, peers])
