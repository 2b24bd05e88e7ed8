"""Frames whose rows depend on each other, with x and y unrelated unless ``w`` says otherwise."""

import numpy as np
import pandas as pd
from scipy import signal


def clustered(
    rng, groups, w=0, x_level="row", slopes=False, z_level="row", flags=False, walks=False
):
    """Groups of unequal size, each with effects of its own on x and y, and a confounder."""
    sizes = 1 + rng.poisson(rng.gamma(2, 10 if groups < 100 else 3, groups))
    g = np.arange(groups).repeat(sizes)

    def varying(level):
        return rng.normal(size=groups)[g] + (level == "row") * rng.normal(size=len(g))

    z = varying(z_level)
    felt = z if x_level == "row" else (np.bincount(g, z) / sizes)[g]
    own = varying(x_level)
    x = felt * (0.7 + slopes * (x_level == "row") * rng.normal(size=groups)[g]) + own
    y = z * (0.7 + slopes * rng.normal(size=groups)[g]) + np.sin(z) + varying("row") + w * own
    if walks:
        x, y = (v + pd.Series(rng.normal(size=len(g))).groupby(g).cumsum() for v in (x, y))
    if flags:
        x, y = x > 0, y > 0
    return pd.DataFrame({"x": x, "y": y, "z": z, "g": g})


CLUSTERED = {
    "x varies in groups": {},
    "x constant in groups": {"x_level": "group"},
    "x and given constant in groups": {"x_level": "group", "z_level": "group"},
    "slopes of their own": {"slopes": True},
    "slopes, x constant": {"slopes": True, "x_level": "group"},
    "random walks in groups": {"walks": True},
    "two flags": {"flags": True},
    "two flags, x constant": {"flags": True, "x_level": "group"},
}


def autoregression(rng, n, *weights, drive=0):
    return signal.lfilter([1], [1, *np.negative(weights)], rng.normal(size=n + 100) + drive)[100:]


def nonlinear_autoregression(rng, n):
    series = rng.normal(size=n + 100)
    for t in range(1, len(series)):
        series[t] += 0.4 * series[t - 1] + 2 * np.sin(series[t - 1])
    return series[100:]


def markov_chain(rng, n):
    moves = np.where(rng.random(n) < 0.8, 0, rng.integers(1, 3, n))
    return pd.Categorical.from_codes(moves.cumsum() % 3, list("abc"))


def two(make):
    return lambda rng, n=400: (pd.DataFrame({"x": make(rng, n), "y": make(rng, n)}), {})


def common_driver(rng, n=400):
    driver = autoregression(rng, n + 100, 0.8)
    x, y = (autoregression(rng, n, 0.5, drive=driver) for _ in "xy")
    return pd.DataFrame({"x": x, "y": y, "z": driver[100:]}), {"given": "z"}


def short_series(rng, groups=40, length=15):
    """Each series has a level of its own."""
    x, y = (
        np.ravel([rng.normal() + autoregression(rng, length, 0.6) for _ in range(groups)])
        for _ in "xy"
    )
    return pd.DataFrame({"x": x, "y": y, "g": np.arange(groups).repeat(length)}), {"groups": "g"}


SERIES = {
    "AR(1), 0.5": two(lambda rng, n: autoregression(rng, n, 0.5)),
    "AR(1), 0.95": two(lambda rng, n: autoregression(rng, n, 0.95)),
    "AR(2)": two(lambda rng, n: autoregression(rng, n, 1.2, -0.6)),
    "nonlinear autoregression": two(nonlinear_autoregression),
    "Markov chains": two(markov_chain),
    "common driver": common_driver,
    "40 short series": short_series,
}


def lagged_link(rng, n=400, lag=3, strength=0.35):
    """y follows the square of x, some steps later."""
    x = autoregression(rng, n + 100 + lag, 0.5)
    y = autoregression(rng, n, 0.5, drive=strength * x[:-lag] ** 2)
    return pd.DataFrame({"x": x[100 + lag :], "y": y})
