"""What tests and sizes ask of a sampling design. Each call has one."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._columns.column import Column, CompleteColumn
from ..._common.draws import Draws
from ..._common.notes import Note
from ..._common.units import Units
from ..._common.workers import Workers
from ..._regression.conditioning_set import Sample
from ..._regression.trend import Trend
from ..layout import Layout
from ..pair import PreparedPair, Rows
from ..plan import plan_of
from ..recombined import recombined_draws
from ..sides import Sides, matched_sides
from ..tail import Pools
from .flipped import count_flips
from .refit import Refit

Fitted = tuple[CompleteColumn, Trend]


class Lines(NamedTuple):
    """The residuals of x and of y, whose correlation is the partial one."""

    x: np.ndarray
    y: np.ndarray
    rows: np.ndarray
    whole_x: np.ndarray | None = None  # if x only stands in for these, as an instrument does


class Design(abc.ABC):
    unit_name = "groups"
    notes_on_frame: Sequence[Note] = ()  # they hold for every question
    is_lagged = False  # the columns are shifted copies of series

    def __init__(self, marks: Sequence[Column] = ()) -> None:
        self.marks = marks  # columns that describe the rows; one with a gap there is left out

    def sample(
        self, marks: list[CompleteColumn], given: list[CompleteColumn], rows: Rows
    ) -> Sample:
        """What the fit must know of some complete rows."""
        return Sample()

    @property
    def most_flips(self) -> int | None:
        """The signs that a null draw can choose, if it flips any."""
        return None

    @abc.abstractmethod
    def notes(self, pair: PreparedPair, rows: Rows, workers: Workers) -> list[Note]:
        """What a reader should know before trusting a test or a size."""

    @abc.abstractmethod
    def notes_on_rows(self, pair: PreparedPair, rows: Rows) -> list[Note]:
        """Those of them that are about the sample, and not about a fit."""

    def notes_on_estimate(self, pair: PreparedPair, rows: Rows) -> list[Note]:
        return []

    def rivals(self, pair: PreparedPair) -> float:
        """The logarithm of the number of ways in which a null draw can turn out."""
        return count_flips(self.units(pair)) * np.log(2) - np.log(2)

    def pools(self, pair: PreparedPair, workers: Workers) -> Pools:
        return pair.once("pools", lambda: self._pools(pair, workers))

    @abc.abstractmethod
    def _pools(self, pair: PreparedPair, workers: Workers) -> Pools: ...

    def draws(self, pair: PreparedPair, statistic: float, workers: Workers) -> Draws:
        return recombined_draws(self.pools(pair, workers))

    def shrinkage(self, pair: PreparedPair, workers: Workers) -> float:
        """The factor on the observed sums that allows for a poor fit."""
        return 1

    @abc.abstractmethod
    def units(self, pair: PreparedPair) -> Units:
        """Those that are taken as independent."""

    def sides(self, pair: PreparedPair, workers: Workers) -> Sides:
        """From which a link is sized."""
        return matched_sides(pair, plan_of(pair, workers), workers)

    def freedom_share(self, pair: PreparedPair, sides: Sides) -> float:
        """The share of the units' degrees of freedom that the fits have used up."""
        intercepts = pair.given.strata[sides.layout.rows] * ~sides.layout.is_pooled
        return sides.freedom_share + np.count_nonzero(np.bincount(intercepts)) / sides.layout.n

    def lines(self, pair: PreparedPair, fits: list[Fitted], rows: np.ndarray) -> Lines:
        # In one order, so that neither their roles nor their dtypes change a digit.
        order = sorted(range(2), key=lambda i: fits[i][0].digest)
        trends = [fits[i][1] for i in order]
        rows = np.sort(rows)
        residuals = np.hstack([trend.residuals[rows] for trend in trends])
        # Each fit has errors of its own, which would blur a tight link.
        fitted = np.array([trend.fitted[rows, 0] for trend in trends], np.float32)
        whole = np.zeros(len(rows), np.int32)
        layout = Layout.of_groups(rows, whole, whole, pair.given.weights)
        residuals = Refit.on(fitted, layout).residuals(layout.centred(layout.weighted(residuals)))
        x, y = (residuals[:, i].astype(float) for i in order)  # some BLAS round by alignment
        return Lines(x, y, rows)
