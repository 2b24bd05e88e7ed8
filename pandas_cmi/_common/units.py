"""The independent units of a sample, and the one standard error of any sum over its rows.

Units are rows, groups or a survey's primary sampling units, taken as drawn with replacement inside
their strata. Matrices have a row for each estimate.

References
----------
Rust and Rao (1996), "Variance estimation for complex surveys using replication techniques".
Bell and McCaffrey (2002), "Bias reduction in standard errors for linear regression with
multi-stage samples".
"""

from typing import NamedTuple

import numpy as np

from .._kernels import units as kernels

_FEW_UNITS, _MANY_STRATA = 4, 10


class Units(NamedTuple):
    codes: np.ndarray  # the unit of each row
    sampling_strata: (
        np.ndarray
    )  # rising: the stratum of each unit, also of one that has no row here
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
        """From rows to units."""
        if values.ndim == 1:
            return np.bincount(self.codes, values, self.size)
        found = [np.bincount(self.codes, row, self.size) for row in values]
        return np.reshape(found, (*values.shape[:-1], self.size))

    @property
    def starts(self) -> np.ndarray:
        """The first unit of each stratum."""
        return self._bounds[:-1]

    @property
    def _bounds(self) -> np.ndarray:
        strata = self.sampling_strata
        return strata.searchsorted(np.arange(strata[-1] + 2, dtype=strata.dtype))

    def by_sampling_stratum(self, values: np.ndarray) -> np.ndarray:
        """For each unit, the sum over its stratum."""
        return np.add.reduceat(values, self.starts, axis=-1).take(self.sampling_strata, axis=-1)

    def merged(self, most: int) -> tuple["Units", np.ndarray]:
        """About so many units, by dealing out each stratum's; and how many each new one holds."""
        if self.size <= most:
            return self, np.ones(self.size)
        sizes = np.bincount(self.sampling_strata)
        counts = np.minimum(sizes, np.maximum(2, sizes * most // self.size))
        shuffled = np.argsort(self.sampling_strata + np.random.default_rng(0).random(self.size))
        places = (shuffled - self.starts[self.sampling_strata]) % counts[self.sampling_strata]
        new = ((np.cumsum(counts) - counts)[self.sampling_strata] + places).astype(np.int32)
        strata = np.arange(len(sizes)).repeat(counts)
        return Units(new[self.codes], strata, self.weights), np.bincount(new)

    def without_strata(self) -> "Units":
        """For a question inside the strata, where each one's total has a mean of 0.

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
        """Each unit's part in the error: the squares add up to the variance.

        ``totals`` are what the units add to an estimate's error, and ``shares`` how much of it
        rests on them. A unit that is alone in its stratum is compared with 0, which overstates.
        """
        out = np.empty(totals.shape)
        shares = shares if shares.shape == out.shape else np.broadcast_to(shares, out.shape).copy()
        kernels.jackknife(self._rows(totals), self._rows(shares), self._bounds, self._rows(out))
        return out

    def freedom(self, variances: np.ndarray) -> np.ndarray:
        """Of a variance of which each unit is expected to add so much, by Satterthwaite's rule."""
        out = np.empty(variances.shape[:-1])
        kernels.freedom(self._rows(variances), self._bounds, out.reshape(-1))
        return out

    def mean_error(
        self, terms: np.ndarray, information: np.ndarray | None = None
    ) -> tuple[float, float]:
        """Of some terms, one a row, which hold their weights; and its degrees of freedom.

        ``information`` says how much of the mean rests on each row, if not its weight.
        """
        units = self.codes.astype(np.int32, copy=False), self.weights, self._bounds
        information = self.weights if information is None else information
        terms, information = (np.ascontiguousarray(own, float) for own in (terms, information))
        return kernels.mean_error(units, terms, information, (*np.zeros((4, 1, self.size)),))

    def unrelated_error(self, x: np.ndarray, y: np.ndarray) -> float:
        """Of the mean product of centred values, which hold the roots of their weights."""
        codes = self.codes.astype(np.int32, copy=False)
        return kernels.unrelated_error(codes, self.weights, x, y, np.zeros((self.size, 3)))

    def _rows(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values, float).reshape(-1, self.size)
