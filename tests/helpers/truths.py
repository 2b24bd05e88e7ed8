"""Frames whose conditional mutual information is known, as (frame, nats, correlation)."""

import functools

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

from pandas_cmi import datasets


def confounded(rng, n, dims, a, b, category=True):
    z, c = rng.normal(size=(n, dims)), rng.integers(3, size=n)
    mean = z.sum(axis=1) / np.sqrt(max(dims, 1)) + 0.5 * c * category
    frame = (
        pd.DataFrame(z).add_prefix("z").assign(x=mean + a, y=mean + (b(z) if callable(b) else b))
    )
    return frame.assign(c0=pd.Categorical(c)) if category else frame


def gaussian(rng, n, nats, dims, category=True):
    """Seen through increasing maps."""
    r, (a, b) = np.sqrt(1 - np.exp(-2 * nats)), rng.normal(size=(2, n))
    frame = confounded(rng, n, dims, a, r * a + np.sqrt(1 - r * r) * b, category)
    return frame.assign(x=np.exp(frame.x), y=frame.y**3), nats, r


def changing_sign(rng, n, dims=3, r=0.8):
    a, b = rng.normal(size=(2, n))
    frame = confounded(
        rng, n, dims, a, lambda z: r * a * np.sign(z[:, 0]) + np.sqrt(1 - r * r) * b, False
    )
    return frame, -0.5 * np.log(1 - r * r), np.nan


def parabola(rng, n):
    """y is the square of x's own part, plus noise; the truth is by quadrature."""
    a, b = rng.normal(size=(2, n))
    frame = confounded(rng, n, 2, a, 0.7 * (a * a - 1) + 0.7 * b, False)
    return frame, _parabola_nats(), np.nan


@functools.cache
def _parabola_nats():
    grid, y = stats.norm.ppf((np.arange(2000) + 0.5) / 2000), np.linspace(-6, 20, 2000)
    density = stats.norm.pdf(y[:, None] - grid**2).mean(axis=1)
    return integrate.trapezoid(special.entr(density), y) - stats.norm.entropy()


def flag(rng, n, shift, dims):
    """A flag that follows the confounders shifts a number."""
    z = rng.normal(size=(n, dims))
    mean = z.sum(axis=1) / np.sqrt(max(dims, 1))
    x = rng.random(n) < special.expit(mean)
    frame = pd.DataFrame(z).add_prefix("z").assign(x=x, y=mean + shift * x + rng.normal(size=n))
    return frame, _flag_nats(shift, dims > 0), np.nan


@functools.cache
def _flag_nats(shift, is_confounded):
    p = special.expit(is_confounded * stats.norm.ppf((np.arange(400) + 0.5) / 400))[:, None]
    y = np.linspace(-8, 8 + shift, 1500)
    density = p * stats.norm.pdf(y - shift) + (1 - p) * stats.norm.pdf(y)
    return integrate.trapezoid(special.entr(density), y).mean() - stats.norm.entropy()


def two_flags(rng, n, log_odds=0.6):
    """A weak link under eight confounders, as a logit has it."""
    z = rng.normal(size=(n, 8))
    index = z.sum(axis=1) / np.sqrt(8)
    x = rng.random(n) < special.expit(index - 1)
    y = rng.random(n) < special.expit(index - 1.5 + log_odds * x)
    return pd.DataFrame(z).add_prefix("z").assign(x=x, y=y), _logit_nats(log_odds), np.nan


def _logit_nats(log_odds):
    index = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    share, rates = special.expit(index - 1), special.expit(index - 1.5 + [[0], [log_odds]])
    apart = (1 - share) * _entropy(rates[0]) + share * _entropy(rates[1])
    return np.mean(_entropy((1 - share) * rates[0] + share * rates[1]) - apart)


def _entropy(rate):
    return special.entr(rate) + special.entr(1 - rate)


def logit_interval(frame):
    """The nats at the limits of the right model's interval for the log odds."""
    from statsmodels.api import Logit

    features = frame.drop(columns="y").assign(one=1).astype(float)
    low, high = Logit(frame.y.astype(float), features).fit(disp=0).conf_int().loc["x"]
    return _logit_nats(max(low, 0)), _logit_nats(high)


def paper(rng, n, name):
    frame = getattr(datasets, name)(n, rng=rng)
    return frame, frame.attrs["cmi"], np.nan


TRUTHS = {
    f"Gaussian, {nats} nats, {dims} numeric": functools.partial(gaussian, nats=nats, dims=dims)
    for dims in (0, 2, 5)
    for nats in (0, 0.22, 0.85)
}
TRUTHS |= {
    f"Gaussian, {nats} nats, nothing given": functools.partial(
        gaussian, nats=nats, dims=0, category=False
    )
    for nats in (0.05, 0.5)
}
TRUTHS |= {
    f"`{name}`": functools.partial(paper, name=name)
    for name in [
        "independent_z",
        "chain_structure",
        "gaussian_confounder",
        "uniform_confounder",
        "mixture",
    ]
}
TRUTHS |= {
    f"flag, shift {shift}, {dims} numeric": functools.partial(flag, shift=shift, dims=dims)
    for shift, dims in [(1, 0), (3, 0), (1, 3), (3, 3)]
}
TRUTHS |= {"parabola, 2 numeric": parabola, "changing sign, 3 numeric": changing_sign}
TRUTHS |= {"two flags, 8 numeric": two_flags}
