"""False positives, power and false discoveries. Writes tables of the manual.

Usage: python tests/benchmarks/trust.py [section ...]
"""

import numpy as np
import pandas as pd

import pandas_cmi  # noqa: F401

import study  # isort: split

import ideal
import scenarios

LEVELS = 0.05, 0.01, 0.001
REAL_SURVEYS = ["cps_1988", "gss", "health_insurance"]
LARGE = "heavy_tails outliers thresholds random_network zero_inflated diamonds flights".split()


def one_test(name, dependent, n, seed):
    """The p-value, and whether the note doubts it. Power at 0.05 needs few draws."""
    frame = scenarios.draw(name, seed, dependent, n)
    options = {"method": "multiscale", "n_permutations": 159} if dependent else {}
    result = frame.cmi.test(*scenarios.roles(frame), n_jobs=1, **options).iloc[0]
    return result.pvalue, "may be too small" in result.note


def simulate(pool, name, draws, dependent=False, n=None):
    return study.repeat(pool, one_test, draws, name, dependent, n).T


def level_and_power(table, names, null_draws, dependent_draws):
    rows, pooled = [], []
    with study.processes() as pool:
        for name in names:
            null, power = (
                simulate(pool, name, null_draws)[0],
                simulate(pool, name, dependent_draws, True)[0],
            )
            pooled.extend(null)
            strict = (f"{np.mean(null <= level):.3f}" for level in LEVELS[1:])
            n = len(scenarios.draw(name, 0, False))
            rows.append(
                [f"`{name}`", n, study.rate(null <= 0.05), *strict, study.rate(power <= 0.05)]
            )
            print(*rows[-1], flush=True)
    rows.append(["**all**", "", *(f"**{np.mean(np.array(pooled) <= a):.4f}**" for a in LEVELS), ""])
    header = ["Model", "Rows", "False positives at 0.05", "at 0.01", "at 0.001", "Power at 0.05"]
    caption = f"{null_draws} null draws for each model, and {dependent_draws} dependent ones."
    study.publish(table, header, rows, caption)


def default():
    level_and_power("default", [*scenarios.MODELS, "weak_line"], 300, 100)


def surveys():
    level_and_power("surveys", [*scenarios.SURVEYS, *REAL_SURVEYS], 200, 60)


def tails():
    level_and_power("tails", scenarios.TAILS, 200, 200)


def sizes():
    small = [name for name in scenarios.MODELS if not name.startswith("small_")]
    rows = []
    with study.processes() as pool:
        for n, names, draws in [(100, small, 100), (16_000, LARGE, 40)]:
            found = {name: simulate(pool, name, draws, n=n)[0] <= 0.05 for name in names}
            worst = sorted(found, key=lambda name: -found[name].mean())[:3]
            each = ", ".join(f"`{name}` {found[name].mean():.3f}" for name in worst)
            rows.append(
                [f"{n:,}", len(names), draws, study.rate(np.concatenate([*found.values()])), each]
            )
            print(*rows[-1], flush=True)
    study.publish("sizes", ["Rows", "Models", "Draws each", "False positives", "The highest"], rows)


def limits():
    rows = []
    with study.processes() as pool:
        for name, (_, n) in scenarios.LIMITS.items():
            null, noted = simulate(pool, name, 100 if n < 10_000 else 40)
            silent = f"{np.mean((null <= 0.05) & (noted == 0)):.2f}"
            rows.append([f"`{name}`", f"{n:,}", study.rate(null <= 0.05), silent])
    study.publish("limits", ["Model", "Rows", "False positives", "Without a note of doubt"], rows)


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
    study.run([default, surveys, tails, sizes, limits, published, screens, scheduler])
