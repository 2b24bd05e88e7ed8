"""Frames in which each driver's effect on y is known, and what `explain` makes of them."""

import numpy as np
import pandas as pd
from scipy import special

LEVELS = {"a": 0.0, "b": 0.9, "c": 0.3}


def additive(frame):
    return frame.line + 0.6 * frame.curve**2 + 0.8 * frame.flag + frame.label.map(LEVELS)


# y's mean in each row.
MEANS = {
    "additive": additive,
    "interacting": lambda frame: additive(frame) + 0.8 * frame.flag * frame.line,
    "a step": lambda frame: additive(frame) - frame.line + 1.5 * (frame.line > 0.3),
    "multiplying": lambda frame: np.exp(additive(frame.assign(curve=frame.curve.clip(-2, 2))) / 2),
    "a rate": lambda frame: special.expit(additive(frame) - 2),
    "groups": additive,
    "weights": additive,
}


def draw(name, seed, n=1000):
    """The frame, and the options that it needs. Its columns go together."""
    rng, group = np.random.default_rng(seed), np.arange(n) // 10
    line, curve, a, b, noise = rng.normal(size=(5, n))
    if name == "groups":
        line, noise = (0.7 * (own + rng.normal(size=n)[group]) for own in (line, noise))
    label = np.array([*LEVELS])[np.digitize(b + 0.4 * line, [-0.5, 0.5])]
    columns = {"line": line, "curve": 0.9 * curve + 0.4 * line, "flag": 1 * (a + 0.5 * line > 0)}
    frame = pd.DataFrame(columns | {"label": label})
    mean = MEANS[name](frame)
    if name == "a rate":
        return frame.assign(y=rng.random(n) < mean), {}
    frame["y"] = mean + noise * (mean / 2 if name == "multiplying" else 1)
    if name == "weights":  # rows with much noise are undersampled
        frame["w"] = 1.5 + 3 * (noise * line > 0)
        return frame[rng.random(n) < 1.5 / frame.w], {"weights": "w"}
    return (frame.assign(g=group), {"groups": "g"}) if name == "groups" else (frame, {})


def changes(name, seed, n=1000):
    """`explain`'s direct columns, with the true change and the true mean at ``x_from``."""
    frame, options = draw(name, seed, n)
    table = frame.cmi.explain("y", n_jobs=1, **options).query("role == 'direct'")
    population = draw("additive", 0, 20_000)[0]

    def mean_at(x, value):
        return MEANS[name](population.assign(**{x: value if x == "label" else float(value)})).mean()

    ends = np.array([[mean_at(r.x, r.x_from), mean_at(r.x, r.x_to)] for r in table.itertuples()])
    return table.assign(true_from=ends[:, 0], truth=ends[:, 1] - ends[:, 0])


def covers(table):
    return table.truth.between(table.change_low, table.change_high)
