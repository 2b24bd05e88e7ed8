"""A column of x or y with its fit on one ``given``. A screen's pairs share both."""

import numpy as np

from .._columns.column import CompleteColumn, from_numbers
from .._columns.determined import fixed_by
from .._columns.store import ColumnStore, Rows
from .._common.cache import Keeps
from .._common.notes import Note
from .conditioning_set import ConditioningSet, Sample
from .fit import fit_trend
from .own_units import Response, likelier_response
from .trend import Trend

MAX_CLASSES = 8  # further levels are dealt among these, so that each still counts
_MAY_BE_FIXED = 0.1  # the share of the variance that the fit leaves


class AdjustedColumn(Keeps):
    """``given`` is passed to each method and not kept, so that a cache can drop it."""

    def __init__(self, column: CompleteColumn) -> None:
        super().__init__()
        self.column = column

    def trend(self, given: ConditioningSet) -> Trend:
        """The fit of `targets_of` the column, which tests, sizes, lags and plots all read."""

        def fit() -> Trend:
            column = self.response(given).column
            return fit_trend(targets_of(column, given.weights), given, column)

        return self.once("trend", fit)

    def response(self, given: ConditioningSet) -> Response:
        """The column as it is fitted and expanded: itself, or less a line in its own units."""
        if given.sample.is_panel or self._seems_fixed(given):
            return Response(self.column)
        return self.once("response", lambda: likelier_response(self.column, given))

    def unexplained(self, given: ConditioningSet) -> float:
        """1 - R² of the whole column, whether or not a linear term was taken out first."""
        return self.trend(given).unexplained * self.response(given).variance_share

    def fixed(self, given: ConditioningSet) -> Note | None:
        """A note if ``given`` leaves nothing of the column, or nothing that ranks can show."""
        note = self._seems_fixed(given)
        return note if note and self.unexplained(given) < _MAY_BE_FIXED else None

    def _seems_fixed(self, given: ConditioningSet) -> Note | None:
        return self.once("fixed", lambda: fixed_by(self.column, given.numeric, sees_ranks=True))

    def residual_column(self, given: ConditioningSet) -> CompleteColumn:
        """(x - mean) / spread of a continuous column. Any other stays as it is."""

        def detrended() -> CompleteColumn:
            trend = self.trend(given)
            return from_numbers("", trend.scaled(trend.residuals[:, 0]))

        if not given.columns or not self.column.is_continuous:
            return self.column
        return self.once("residual column", detrended)


class Fits:
    """One ``given`` on one set of rows, and the columns that are adjusted for it."""

    def __init__(self, store: ColumnStore, columns: list[CompleteColumn], rows: Rows) -> None:
        def conditioning_set() -> ConditioningSet:
            return ConditioningSet(columns, rows.n, sample_of(store, columns, rows))

        self._store, self._columns, self._rows = store, columns, rows
        self.given = store.of_given(columns, rows).once(ConditioningSet, conditioning_set)

    def adjusted(self, column: CompleteColumn) -> AdjustedColumn:
        kept = self._store.of_column(column, self._columns, self._rows)
        return kept.once(AdjustedColumn, lambda: AdjustedColumn(column))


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

    A number gives its normal scores. A category gives the indicators of all its classes but the
    last, from the commonest down.
    """
    if not column.is_numeric:
        classes = column.dealt(MAX_CLASSES)
        flags = classes[:, None] == np.arange(classes.max())
        return flags / flags.std(axis=0)
    scores = column.normal_scores(weights)[:, None]
    return scores if column.is_continuous else scores / scores.std()
