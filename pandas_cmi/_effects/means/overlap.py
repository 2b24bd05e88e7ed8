"""Which rows at each level of x speak for a population, and for how much of it none can."""

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from ..._common.cache import lazy
from ..._common.units import Units
from ..._regression.conditioning_set import ConditioningSet, Sample
from ..._regression.ridge.basis import Basis
from .propensity import log_odds

# A row has a counterpart if the level is likely to have a row among those like it: that is, among
# a tenth of the level's rows' worth, but at least among so many.
_ALIKE, _MIN_ALIKE = 0.1, 20
_FEW_TOLD_WRONGLY = 0.05  # of the rows that are not at the commonest level


class Levels:
    """x, and how its levels follow ``given``. Each part of the rows has a population of its own."""

    def __init__(
        self,
        codes: np.ndarray,
        parts: np.ndarray,
        among: int | None,
        given: ConditioningSet,
        units: Units,
    ) -> None:
        self.codes, self.parts, self.given, self.units = codes, parts, given, units
        self.shape = int(parts.max()) + 1, int(codes.max()) + 1
        self.cells = parts.astype(np.int64) * self.shape[1] + codes
        # The groups' own effects sharpen the fit, unless they are given, and so part of it.
        self.has_groups = given.groups is not None and not given.holds_groups
        self.is_table = not given.numeric and not given.pooled.any()
        self.has_groups &= not self.is_table
        self.population = self._shares(units.weights * (among is None or codes == among), parts)
        probabilities = self._propensities()
        own_propensities = probabilities[codes, np.arange(len(codes))]
        # `given` tells the level of nearly every row.
        others = len(codes) - np.bincount(codes).max()
        self.is_separated = bool(np.sum(own_propensities < 0.5) < _FEW_TOLD_WRONGLY * others)
        self.lacking = np.column_stack(
            [*map(self._lacking, range(len(probabilities)), probabilities)]
        )
        wanted = 1 if among is None else probabilities[among] + 1e-12
        ratios = wanted / (own_propensities + 1e-12)
        if not self.is_table:  # none is far over the root of its level's rows (Ionides 2008)
            whole = np.bincount(parts, units.weights * (among is None or codes == among))
            usual = (whole[:, None] + 1e-12) / (self.by_cell(units.weights) + 1e-12)
            ratios /= np.hypot(1, ratios / (usual * np.sqrt(self.sizes)).ravel()[self.cells])
        self.balancing = self._shares(units.weights * ratios, self.cells)

    def by_cell(self, values: np.ndarray | None = None) -> np.ndarray:
        """Sums, as (parts, levels)."""
        return np.bincount(self.cells, values, self.shape[0] * self.shape[1]).reshape(self.shape)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Weighted, as (parts, levels)."""
        weights = self.units.weights
        return self.by_cell(weights * values) / (self.by_cell(weights) + 1e-300)

    def effective_rows(self) -> np.ndarray:
        """What each mean could rest on if its level's rows were just like its population."""
        weights = self.units.weights
        own = self.by_cell(weights) ** 2 / (self.by_cell(weights**2) + 1e-300)
        return np.minimum(own, 1 / (np.bincount(self.parts, self.population**2)[:, None] + 1e-300))

    @lazy
    def design_effect(self) -> float:
        """The design effect of x. It is 1 if the units are given, since none is then compared."""
        return (
            1
            if self.given.holds_clusters
            else self.units.design_effect(self.codes == self.codes[0])
        )

    @lazy
    def has_population(self) -> np.ndarray:
        return np.bincount(self.parts, self.population) > 0

    @lazy
    def is_known(self) -> np.ndarray:
        """The means whose level can be compared with every level of their population."""
        is_in = self.by_cell(self.population) > 0
        return ~(is_in @ (self.families[:, None] != self.families)) & self.has_population[:, None]

    @lazy
    def sizes(self) -> np.ndarray:
        return self.by_cell()

    @lazy
    def counts(self) -> np.ndarray:
        """The number of independent units at each level: (parts, levels)."""
        cells = np.unique(self.cells * self.units.size + self.units.codes)
        counts = np.bincount(cells // self.units.size, minlength=self.sizes.size)
        return counts.reshape(self.shape)

    @lazy
    def basis(self) -> Basis:
        given, groups = self.given, self.units.codes
        if self.has_groups:
            columns = given.numeric + given.categorical
            basis = Basis(columns, absorbed=groups, is_fixed=False, units=groups)
        else:
            basis = ConditioningSet(given.columns, given.n, Sample(survey=given.survey)).basis()
        return basis.freed_with(self)

    @lazy
    def families(self) -> np.ndarray:
        """Codes of the levels that can be compared: a chain of shared categories joins them."""
        count, components = self.shape[1], np.zeros(self.shape[1], np.int64)
        labels = [c.codes for c in self.given.categorical]
        if self.is_table:
            labels.append(self.given.strata)
        for codes in labels:
            edges = np.ones(len(codes), bool), (self.codes, count + codes)
            graph = sparse.coo_array(edges, shape=(count + codes.max() + 1,) * 2)
            components = components * count + connected_components(graph, False)[1][:count]
            components = np.unique(components, return_inverse=True)[1]
        return components

    def _propensities(self) -> np.ndarray:
        """Return the probability of each level of x, given ``given``: (levels, rows)."""
        strata, count = self.given.strata, self.shape[1]
        if self.is_table:
            cells = strata.astype(np.int64) * count + self.codes
            propensities = np.bincount(cells, self.units.weights, (strata.max() + 1) * count)
            propensities = propensities.reshape(-1, count).T
            return (propensities / propensities.sum(axis=0))[:, strata]
        propensities = special.expit(
            log_odds(self.codes, self.basis, self.design_effect, self.has_groups)
        )
        propensities *= (self.sizes > 0).T[:, self.parts]
        return propensities / (propensities.sum(axis=0) + 1e-300)

    def _lacking(self, level: int, probabilities: np.ndarray) -> np.ndarray:
        """The share of each part's population that has no counterpart at a level."""
        weights, parts = self.units.weights, self.parts
        usual = np.bincount(parts, weights * probabilities) / np.bincount(parts, weights) + 1e-300
        alike = np.maximum(_MIN_ALIKE, _ALIKE * self.sizes[:, level])
        lacks = (
            probabilities == 0
            if self.is_table
            else np.exp(-probabilities / usual[parts] * alike[parts])
        )
        return np.bincount(parts, self.population * lacks * (self.codes != level))

    @staticmethod
    def _shares(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
        return values / (np.bincount(codes, values)[codes] + 1e-300)
