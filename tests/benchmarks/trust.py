"""False discoveries of screens, and the published test's level. Writes tables of the manual.

Usage: python tests/benchmarks/trust.py [section ...]
"""

import numpy as np
import pandas as pd

import pandas_cmi  # noqa: F401

import study  # isort: split

import ideal
import scenarios


def published_test(name, seed):
    frame = scenarios.draw(name, seed, False)
    options = {"k": 0.2, "transform": "standardize", "detrend": False, "n_permutations": 39}
    return frame.cmi.test(*scenarios.roles(frame), n_jobs=1, **options).pvalue.item() <= 0.05


def published():
    names = "paper_3_clusters", "linear_3", "linear_5"
    with study.processes() as pool:
        rows = [[f"`{n}`", study.rate(study.repeat(pool, published_test, 200, n))] for n in names]
    study.publish("published", ["Model", "False positives at 0.05, 200 draws"], rows)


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


def false_discoveries(table, job, plan):
    rows = []
    with study.processes() as pool:
        for candidates, real, draws in plan:
            false, found, cap = study.repeat(pool, job, draws, candidates, real).T
            share = f"{false.mean():.4f} ± {false.std() / np.sqrt(draws):.4f}"
            rows.append(
                [candidates, real, f"{draws:,}", share, f"{found.mean():.2f}", int(cap.max())]
            )
    header = ["Tests", "Real", "Screens", "False discovery proportion", "Share found", "Most draws"]
    study.publish(table, header, rows)


def screens():
    false_discoveries("screens", one_screen, [(50, 5, 60), (300, 1, 4), (50, 50, 2)])


def scheduler():
    false_discoveries(
        "scheduler", ideal.false_share, [(100, 1, 25_000), (300, 1, 500), (300, 300, 2)]
    )


if __name__ == "__main__":
    study.run([published, screens, scheduler])
