"""The independent units of a sample, and the one standard error of any sum over its rows.

Units are rows, groups or a survey's primary sampling units, taken as drawn with replacement inside
their strata. Matrices have a row for each estimate.

References
----------
Rust and Rao (1996), "Variance estimation for complex surveys using replication techniques".
Bell and McCaffrey (2002), "Bias reduction in standard errors for linear regression with
multi-stage samples".
"""

import math
from typing import NamedTuple

import numpy as np

_FEW_UNITS, _MANY_STRATA = 4, 10
_MIN_LEFT = 0.1  # of an estimate's rows, once one unit is left out


class Units(NamedTuple):
    """Which unit each row belongs to, and the strata in which the units were drawn."""

    codes: np.ndarray  # the unit of each row
    sampling_strata: np.ndarray  # of each unit, rising; also of one that has no row here
    weights: np.ndarray  # of each row, with a mean of 1

    @classmethod
    def unweighted(cls, codes: np.ndarray) -> "Units":
        return cls(codes, np.zeros(codes.max() + 1, np.int32), np.ones(len(codes)))

    @property
    def size(self) -> int:
        """The number of units."""
        return len(self.sampling_strata)

    def on(self, rows: np.ndarray) -> "Units":
        weights = self.weights.take(rows)
        return Units(self.codes.take(rows), self.sampling_strata, weights / weights.mean())

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum values by unit: from (..., rows) to (..., units)."""
        if values.ndim == 1:
            return np.bincount(self.codes, values, self.size)
        sums = [np.bincount(self.codes, row, self.size) for row in values]
        return np.reshape(sums, (*values.shape[:-1], self.size))

    @property
    def starts(self) -> np.ndarray:
        """The first unit of each stratum."""
        strata = self.sampling_strata
        return strata.searchsorted(np.arange(strata[-1] + 1, dtype=strata.dtype))

    def by_sampling_stratum(self, values: np.ndarray) -> np.ndarray:
        """Sum (..., units) by stratum, and give each unit its stratum's sum."""
        sums = np.add.reduceat(values, self.starts, axis=-1)
        return sums.take(self.sampling_strata, axis=-1) if sums.shape[-1] > 1 else sums

    def merged(self, most: int) -> tuple["Units", np.ndarray]:
        """About so many units, by dealing out each stratum's; and how many each new one holds."""
        if self.size <= most:
            return self, np.ones(self.size)
        sizes = np.bincount(self.sampling_strata)
        counts = np.minimum(sizes, np.maximum(2, sizes * most // self.size))
        shuffled = np.argsort(self.sampling_strata + np.random.default_rng(0).random(self.size))
        indices = (shuffled - self.starts[self.sampling_strata]) % counts[self.sampling_strata]
        new = ((np.cumsum(counts) - counts)[self.sampling_strata] + indices).astype(np.int32)
        strata = np.arange(len(sizes)).repeat(counts)
        return Units(new[self.codes], strata, self.weights), np.bincount(new)

    def without_strata(self) -> "Units":
        """Return the units for a question inside the strata, whose totals then have a mean of 0.

        A fit ties a stratum's units together, so a stratum with few becomes one unit.
        """
        sizes = np.bincount(self.sampling_strata)
        is_whole = (sizes <= _FEW_UNITS) & (len(sizes) >= _MANY_STRATA)
        is_new = ~is_whole[self.sampling_strata] | (np.diff(self.sampling_strata, prepend=-1) > 0)
        codes = (np.cumsum(is_new) - 1)[self.codes]
        return Units(codes, np.zeros(np.count_nonzero(is_new), np.int32), self.weights)

    def design_effect(self, values: np.ndarray) -> float:
        """How many rows say as much about a mean as one independent row would."""
        deviations = self.weights * (values - np.average(values, weights=self.weights))
        return max(
            1.0,
            float(np.square(self.totals(deviations)).sum() / (deviations @ deviations + 1e-300)),
        )

    def jackknife(self, totals: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Each unit's part in the jackknife's error: their squares add up to the variance.

        ``totals`` are what the units add to an estimate's error, and ``shares`` how much of it
        rests on them. A unit that is alone in its stratum is compared with 0, which overstates.
        """
        counts = self._counts
        has_peers = counts > 1
        factors = counts / np.maximum(counts - 1, 1)

        def centred(values: np.ndarray) -> np.ndarray:
            return values - has_peers / counts * self.by_sampling_stratum(values)

        # Without a unit, the estimate rests on so much less.
        left = np.maximum(1 - factors * centred(shares), _MIN_LEFT)
        return np.sqrt(factors) * centred(totals) / left

    def dof(self, variances: np.ndarray) -> np.ndarray:
        """Satterthwaite's degrees of freedom, sum(v)² / sum(v² m / (m - 1)).

        v is what each unit is expected to add to a variance, and m counts those of its stratum that
        add anything.
        """
        shares = variances / (variances.sum(axis=-1, keepdims=True) + 1e-300)
        counts = np.add.reduceat(variances > 0, self.starts, axis=-1, dtype=float)
        squares = np.add.reduceat(shares * shares, self.starts, axis=-1)
        return 1 / ((squares * counts / np.maximum(counts - 1, 1)).sum(axis=-1) + 1e-300)

    def mean_error(
        self, terms: np.ndarray, information: np.ndarray | None = None
    ) -> tuple[float, float]:
        """The standard error of the mean of some terms, and its degrees of freedom.

        The terms are one for each row, and hold their weights. ``information`` says how much of the
        mean rests on each row, if not its weight.
        """
        weights = self.totals(self.weights)
        shares = weights if information is None else np.abs(self.totals(information))
        shares, totals = shares / shares.sum(), self.totals(terms)
        errors = self.jackknife((totals - shares * totals.sum()) / len(terms), shares)
        return math.sqrt(errors @ errors), float(self.dof(weights * shares))

    def unrelated_error(self, x: np.ndarray, y: np.ndarray) -> float:
        """The standard error of the mean of x y, if x's rows were dealt anew, or else its units.

        Both are centred, and hold the roots of their weights.
        """
        weights, roots = self.weights, np.sqrt(self.weights)
        by_row = (weights @ (x * x)) * (weights @ (y * y)) / (weights @ weights)
        of_x, of_y, sizes = self.totals(roots * x), self.totals(roots * y), self.totals(weights)
        by_unit = (of_x @ of_x) * (of_y @ of_y) / (sizes @ sizes)
        return math.sqrt(max(by_row, by_unit)) / len(x)

    @property
    def _counts(self) -> np.ndarray:
        """The number of units in each unit's stratum; just one number if there are no strata."""
        if not self.sampling_strata[-1]:
            return np.array(self.size)
        return np.bincount(self.sampling_strata)[self.sampling_strata]
