"""Frames whose adjusted means are known, as (frame, options, true means by level of x)."""

import numpy as np
import pandas as pd
from scipy import special


def confounded(rng, n=1000, rate=False, curved=True, groups=0, levels=2, changing=0.0, among=False):
    """The levels of x and the mean of y follow two numbers and a label. `b` changes nothing."""
    g = np.arange(n) % (groups or n)
    z, c = rng.normal(size=(n, 2)), rng.integers(3, size=n)
    if among:  # x is a treatment of whole groups
        z, c = z[g], c[g]
    shared = np.sin(2 * z[:, 0]) + z[:, 0] * z[:, 1] / 2 + z[:, 1] ** 2 / 2 if curved else z.sum(1)
    shared = shared + 0.5 * c - 1
    noise = rng.logistic(size=n)
    index = 0.7 * shared + (noise[g] if among else noise)
    x = np.digitize(index, [0.5] if levels == 2 else np.linspace(-0.8, 0.8, levels - 1))
    own = 0.5 * rng.normal(size=n)[g] * bool(groups)

    def expected(level, shared=shared, own=own):
        mean = shared + own + level * (0.6 + changing * shared)
        return special.expit(mean - 1) if rate else mean

    y = rng.random(n) < expected(x) if rate else expected(x) + rng.normal(size=n)
    frame = pd.DataFrame(z).add_prefix("z").assign(c=pd.Categorical(c), x=x, y=y, g=g)
    frame["b"] = pd.Categorical(rng.integers(3, size=n))
    truth = np.array([expected(level).mean() for level in range(levels)])
    return frame, {"given": ["z0", "z1", "c"], "groups": "g" if groups else None}, truth


MEANS = {
    "a number": {},
    "a rate": {"rate": True},
    "a number, four levels": {"levels": 4},
    "a rate, four levels": {"rate": True, "levels": 4},
    "an effect that changes": {"changing": 0.4},
    "a number, 40 groups": {"groups": 40},
    "a rate, 40 groups": {"rate": True, "groups": 40},
    "a number, 60 treated groups": {"groups": 60, "among": True},
    "a rate, 60 treated groups": {"rate": True, "groups": 60, "among": True},
    "straight confounding": {"curved": False, "levels": 3},
}
