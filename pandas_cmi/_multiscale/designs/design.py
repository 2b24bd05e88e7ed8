"""What tests and sizes ask of a sampling design."""

import abc
from typing import NamedTuple

import numpy as np

from ..._columns.column import CompleteColumn
from ..._columns.store import ColumnStore, Structure
from ..._common.notes import Kind, Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._regression.fit import Fit
from .. import diagnostics
from ..dof import DegreesOfFreedom
from ..layout import Layout
from ..pair import Pair
from ..pools import Pools
from ..refit import Refit
from ..score import NullSums
from ..sides import Sides
from .flips import count_flips, flipped_pools

Fitted = tuple[CompleteColumn, Fit]

_USUAL_LEVEL = 0.01  # for this or more, a note of few rows or groups says enough


class PartialResiduals(NamedTuple):
    """The residuals of x and of y, each (rows,), whose correlation is the partial one."""

    x: np.ndarray
    y: np.ndarray
    rows: np.ndarray
    whole_x: np.ndarray | None = None  # if x only stands in for these, as an instrument does


class Design(abc.ABC):
    """Unless a design says otherwise, its null draws flip the signs of whole `units`."""

    unit_name = "groups"

    @abc.abstractmethod
    def units(self, pair: Pair) -> Units:
        """Return the units that are taken as independent."""

    @abc.abstractmethod
    def matched_and_expanded(self, pair: Pair, workers: Workers) -> list[Sides]:
        """The *views* of the pair whose sums are scored together; most designs have one."""

    def null_sums(self, pair: Pair, views: list[Sides], workers: Workers) -> NullSums:
        return self.pools(pair, views, workers)

    def pools(self, pair: Pair, views: list[Sides], workers: Workers) -> Pools:
        """Null sums block by block, as the far tail needs them."""
        return flipped_pools(views, self.units(pair))

    def notes(self, store: ColumnStore, pair: Pair, views: list[Sides]) -> list[Note]:
        """What a reader should know before trusting a test or a size."""
        notes = diagnostics.nearly_determined(pair.x + pair.y) + self.notes_on_rows(store, pair)
        return notes + diagnostics.too_few_rows(pair) + diagnostics.left_out(pair)

    @abc.abstractmethod
    def notes_on_rows(self, store: ColumnStore, pair: Pair) -> list[Note]:
        """Return the notes that are about the sample, and not about a fit."""

    def out_of_reach(self, pair: Pair) -> list[Note]:
        """A note if alpha is under the least p-value that these rows could give."""
        alpha = pair.options.alpha
        if alpha >= _USUAL_LEVEL or self._log_rivals(pair) >= -np.log(alpha):
            return []
        return [Kind.OUT_OF_REACH(units=self.unit_name, alpha=alpha, names=pair.names)]

    def _log_rivals(self, pair: Pair) -> float:
        """The logarithm of the number of ways in which a null draw can turn out."""
        return (count_flips(self.units(pair)) - 1) * np.log(2)

    def most_flips(self, structure: Structure) -> int | None:
        """The signs that a null draw of any pair can choose, if that is known."""
        return None

    def sides_to_measure(self, pair: Pair, views: list[Sides], workers: Workers) -> Sides:
        """Return the one view from which a link is sized."""
        return views[0]

    def dof(self, pair: Pair, sides: Sides) -> DegreesOfFreedom:
        """Return the dof of a size's error, which pays for the strata's intercepts."""
        intercepts = np.count_nonzero(np.bincount(pair.given.intercepts[sides.layout.rows]))
        return sides.dof._replace(parameters=sides.dof.parameters + intercepts)

    def partial_residuals(
        self, pair: Pair, fits: list[Fitted], rows: np.ndarray
    ) -> PartialResiduals:
        """Regress both residuals on both fitted values, whose errors would blur a tight link."""
        # In one order, so that neither their roles nor their dtypes change a digit.
        order = sorted(range(2), key=lambda i: fits[i][0].digest)
        ordered, rows = [fits[i][1] for i in order], np.sort(rows)
        whole = np.zeros(len(rows), np.int32)
        layout = Layout.of_groups(rows, whole, whole, pair.given.weights)
        residuals = np.hstack([fit.residuals[rows] for fit in ordered])
        fitted = np.array([fit.fitted[rows, 0] for fit in ordered], np.float32)
        residuals = Refit.on(fitted, layout).residuals(layout.centred(layout.weighted(residuals)))
        x, y = (residuals[:, i].astype(float) for i in order)  # some BLAS round by alignment
        return PartialResiduals(x, y, rows)
