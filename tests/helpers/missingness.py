"""Missing values for the given columns of a frame, in the ways in which they come."""

import numpy as np
import pandas as pd
from scipy import special

PATTERNS = "at random", "following a given column", "following x", "in blocks"


def with_missing(frame, x, given, pattern, rng):
    """Half of a long `given` loses 3 to 25% of its values, and all of a short one."""
    chosen = list(rng.permutation(given))[: len(given) // 2 if len(given) > 6 else None]
    incomplete, n = frame.copy(), len(frame)

    def scores(label):
        ranks = pd.Series(pd.factorize(frame[label], sort=True)[0]).rank()
        return special.ndtri(ranks.to_numpy() / (n + 1))

    is_missing = np.zeros(n, bool)
    for i, label in enumerate(chosen):
        others = [other for other in given if other != label] or [x]
        if pattern != "in blocks" or i % 4 == 0:
            pull = 0
            if pattern.startswith("following"):
                pull = scores(x if pattern == "following x" else others[rng.integers(len(others))])
            latent = pull + rng.normal(size=n)
            is_missing = latent > np.quantile(latent, 1 - rng.uniform(0.03, 0.25))
        incomplete[label] = frame[label].mask(is_missing)
    return incomplete


def blanked_tails(rng, coupling=0.0, n=1000, is_rated=False):
    """x and y follow z0 to z2, whose high and low values were not recorded."""
    z = rng.normal(size=(n, 3))
    z = np.rint(z).clip(-2, 2) if is_rated else z
    x, y = 0.25 * z.sum(axis=1) + rng.normal(size=(2, n)) + coupling * rng.normal(size=n)
    return pd.DataFrame(np.where(np.abs(z) > 1.3, np.nan, z)).add_prefix("z").assign(x=x, y=y)
