"""Gaps for the given columns of a frame, in the ways in which they come."""

import numpy as np
import pandas as pd
from scipy import special

PATTERNS = "at random", "following a given column", "following x", "in blocks"


def with_gaps(frame, x, given, pattern, rng):
    """Half of a long `given` gets gaps of 3 to 25%, and all of a short one."""
    chosen = list(rng.permutation(given))[: len(given) // 2 if len(given) > 6 else None]
    gappy, n = frame.copy(), len(frame)

    def scores(label):
        ranks = pd.Series(pd.factorize(frame[label], sort=True)[0]).rank()
        return special.ndtri(ranks.to_numpy() / (n + 1))

    is_gap = np.zeros(n, bool)
    for i, label in enumerate(chosen):
        others = [other for other in given if other != label] or [x]
        if pattern != "in blocks" or i % 4 == 0:
            pull = 0
            if pattern.startswith("following"):
                pull = scores(x if pattern == "following x" else others[rng.integers(len(others))])
            latent = pull + rng.normal(size=n)
            is_gap = latent > np.quantile(latent, 1 - rng.uniform(0.03, 0.25))
        gappy[label] = frame[label].mask(is_gap)
    return gappy
