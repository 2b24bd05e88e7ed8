"""How often `explain` is right. Writes tables of the manual.

Usage: python tests/benchmarks/explanations.py [roles] [changes] [bounds]
"""

import itertools

import numpy as np
import pandas as pd

import pandas_cmi  # noqa: F401

import study  # isort: split

import drivers
import systems

NOISE_FRAMES, DRAWS = 100, 50


def one_system(columns, seed):
    frame, truth = systems.system(seed, columns)
    table, kept = frame.cmi.explain("y", n_jobs=1), frame.cmi.select("y", n_jobs=1)
    assert set(kept.x) == set(table.x[table.role == "direct"])
    return systems.marks(table, truth)


def in_noise(seed):
    values = np.random.default_rng(seed).normal(size=(500, 21))
    frame = pd.DataFrame(values).assign(flag=values[:, 1] > 0, label=pd.qcut(values[:, 2], 5))
    return (frame.drop(columns=[1, 2]).cmi.explain(0, n_jobs=1).role != "no link found").any()


def roles():
    rows = []
    with study.processes() as pool:
        for columns, draws in (15, 12), (30, 6), (60, 4):
            right, named = study.repeat(pool, one_system, draws, columns).mean(0)
            rows.append([columns, draws, f"{right:.3f}", f"{named:.3f}"])
        noise = study.rate(study.repeat(pool, in_noise, NOISE_FRAMES))
    header = ["Columns", "Frames", "Right roles", "Right `explained_by`"]
    caption = f"Of {NOISE_FRAMES} frames of pure noise, {noise} had a column with some link."
    study.publish("roles", header, rows, caption)


def changes():
    seeds, rates = range(study.FIRST_SEED, study.FIRST_SEED + DRAWS), []
    with study.processes() as pool:
        for name in drivers.MEANS:
            found = pd.concat(pool.map(drivers.changes, itertools.repeat(name), seeds))
            rates.append(f"{drivers.covers(found).mean():.2f}")
    header = [f"1,000 rows, {DRAWS} draws", *drivers.MEANS]
    study.publish("changes", header, [["The 95% interval of `change` covers", *rates]])


def rises(a, b):
    return a, 0.3 * a + b


def bends(a, b):
    return a, 0.25 * a**2 + b


def spreads(a, b):
    return a, np.exp(0.25 * a) * b


def differs(a, b):
    level = np.digitize(a, [-0.8, 0, 0.8])
    return pd.Categorical(level), 0.6 * (level % 2) + b


def no_link(a, b):
    return a, b


SHAPES = {
    link.__name__.replace("_", " "): link for link in (rises, bends, spreads, differs, no_link)
}


def true_strength(name):
    """From I = H(y) - H(y | x), where y given x is normal, by sums over a fine grid."""
    a, y = np.linspace(-6, 6, 1200), np.linspace(-14, 14, 2801)[:, None]
    weights = np.exp(-a * a / 2) / np.exp(-a * a / 2).sum()
    means = SHAPES[name](a, 0 * a)[1]
    deviations = SHAPES[name](a, 1 + 0 * a)[1] - means
    density = (
        np.exp(-(((y - means) / deviations) ** 2) / 2) / deviations / np.sqrt(2 * np.pi) @ weights
    )
    entropy = -0.01 * density @ np.log(density + 1e-300)
    nats = entropy - weights @ np.log(deviations * np.sqrt(2 * np.pi * np.e))
    return np.sqrt(-np.expm1(-2 * max(nats, 0)))


def one_bound(name, n, seed):
    a, b, z, other = np.random.default_rng(seed).normal(size=(4, n))
    x, y = SHAPES[name](a, b)
    frame = pd.DataFrame(
        {"x": x if name == "differs" else x + z, "y": y + z + other, "z": z, "u": other}
    )
    return frame.cmi.effect("x", "y", ["z", "u"], n_jobs=1).strength_high.item()


def bounds():
    rows = []
    with study.processes() as pool:
        for name in SHAPES:
            n, truth = 4000 if name == "no link" else 1500, true_strength(name)
            high = study.repeat(pool, one_bound, DRAWS, name, n)
            figures = truth, np.mean(high >= truth), np.median(high), high.max()
            rows.append([name, f"{n:,}", *(f"{figure:.2f}" for figure in figures)])
    header = [f"Shape, {DRAWS} draws", "Rows", "True strength", "`strength_high` covers"]
    study.publish("bounds", [*header, "Its median", "Its largest"], rows)


if __name__ == "__main__":
    study.run([roles, changes, bounds])
