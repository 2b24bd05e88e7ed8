"""A column of x or y with its fit on one ``given``. A screen's pairs share both."""

import numpy as np

from .._columns.checks.determined import fixed_by
from .._columns.column import CompleteColumn, from_numbers
from .._columns.store import ColumnStore, Rows
from .._common.cache import Keeps, lazy
from .._common.notes import Note
from .conditioning_set import ConditioningSet, Sample
from .fit import Fit
from .own_units import Response, likelier_response, unranked_if_likelier
from .regress import fit_targets
from .ridge.basis import ROWS_PER_ROOT, ROWS_PER_ROOT_IN_SELECTION
from .terms.search import Search

MAX_CLASSES = 8  # further levels are collapsed into these, so that each still counts
_MAY_BE_FIXED = 0.1  # the share of the variance that the fit leaves
_MIN_KEPT = 0.1  # 1 less a leverage, under which a fit has only echoed its row


class FittedColumn(Keeps):
    """A column with its regression on ``given``, which tests, sizes and means all read."""

    def __init__(
        self,
        column: CompleteColumn,
        response: Response,
        fit: Fit,
        determined: Note | None,
        search: Search,
    ) -> None:
        super().__init__()
        self.column, self.fit, self.search = column, fit, search
        self.response = response.column  # what was fitted: the column, or less a linear term
        # 1 - R² of the whole column; and the same, adjusted for the degrees of freedom.
        self.unexplained = fit.unexplained * response.variance_share
        self.noise = fit.noise * response.variance_share
        # A note if `given` leaves nothing of the column, or nothing that ranks can show.
        self.determined = determined if self.unexplained < _MAY_BE_FIXED else None

    @lazy
    def standardised_residuals(self) -> CompleteColumn:
        """(x - mean) / scale of a number."""
        return from_numbers("", self.fit.studentised(self.fit.residuals[:, 0]))


def fit_column(column: CompleteColumn, given: ConditioningSet, search: Search) -> FittedColumn:
    """Choose the scale on which a column is fitted, and regress its `targets_of` on ``given``."""
    determined = fixed_by(column, given.numeric, sees_ranks=True)
    response = Response(column)
    if not (determined or given.sample.is_panel):
        response = likelier_response(column, given)
        if search is Search.SMOOTH:
            response = unranked_if_likelier(response, given)
    fit = fit_targets(targets_of(response.column, given.weights), given, response.column, search)
    return FittedColumn(column, response, fit, determined, search)


def held_out_error(fitted: FittedColumn, given: ConditioningSet) -> float:
    """Return the leave-one-out 1 - R² of a fit: the mean of (residual / (1 - leverage))².

    A row that is alone in its stratum cannot be predicted, and counts as 1.
    """
    kept = 1 - fitted.fit.leverage
    if given.groups is None:
        kept -= ~given.pooled / np.bincount(given.strata)[given.strata]
    squares = np.square(fitted.fit.residuals).mean(axis=1) / np.maximum(kept, _MIN_KEPT) ** 2
    squares *= fitted.unexplained / (fitted.fit.unexplained + 1e-300)
    return float(np.average(np.where(kept > _MIN_KEPT, squares, 1), weights=given.weights))


class Fits:
    """One ``given`` on one set of rows, and the store's cache of the columns fitted on it."""

    def __init__(self, store: ColumnStore, columns: list[CompleteColumn], rows: Rows) -> None:
        def conditioning_set() -> ConditioningSet:
            size = ROWS_PER_ROOT_IN_SELECTION if store.structure.is_selection else ROWS_PER_ROOT
            return ConditioningSet(columns, rows.n, sample_of(store, columns, rows), size)

        self._store, self._columns, self._rows = store, columns, rows
        self.given = store.of_given(columns, rows).once(ConditioningSet, conditioning_set)

    def of(self, column: CompleteColumn) -> FittedColumn:
        """Fit a column, unless another pair has done so."""
        search, target = Search.ALL, self._store.structure.target
        if target:  # a sound fit of one side is enough, and in a selection all tests share y's
            search = Search.SMOOTH if column.name in target else Search.NONE
        kept = self._store.of_column(column, self._columns, self._rows)
        return kept.once(FittedColumn, lambda: fit_column(column, self.given, search))


def sample_of(store: ColumnStore, given: list[CompleteColumn], rows: Rows) -> Sample:
    structure = store.structure
    if structure.survey is not None:
        units = structure.survey.on(rows.mask)
        strata = CompleteColumn("", units.sampling_strata[units.codes], None)
        is_given = any(strata.is_function_of(column) for column in given if not column.is_numeric)
        return Sample(survey=units.without_strata() if is_given else units)
    if structure.is_panel:
        return Sample(groups=given[-1], is_panel=True)
    return Sample(groups=store.marks(rows)[0]) if structure.has_groups else Sample()


def targets_of(column: CompleteColumn, weights: np.ndarray | None = None) -> np.ndarray:
    """What is regressed on ``given``: (rows, targets), each of about unit variance.

    A numeric column gives its normal scores. A category gives the indicators of all its classes but
    the last, from the commonest down.
    """
    if not column.is_numeric:
        classes = column.collapsed(MAX_CLASSES)
        indicators = classes[:, None] == np.arange(classes.max())
        return indicators / indicators.std(axis=0)
    scores = column.normal_scores(weights)[:, None]
    return scores if column.is_continuous else scores / scores.std()
