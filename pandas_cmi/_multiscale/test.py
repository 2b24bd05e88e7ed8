"""One step of one test, from its question to its outcome."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._columns.column import median
from .._columns.question import Question
from .._common.blas import one_blas_thread
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.workers import Workers
from .designs.design import Design
from .doubts import lone_rows
from .pair import PreparedPair, Rows, means
from .plan import MOST_ROWS_PERMUTED_AFRESH
from .stopping import Outcome, drawn_to
from .store import ColumnStore
from .tail import tail_of

_MAX_PASSES = 6  # over all rows: five of the estimate, and the blocks
# A tail this small spares the plain draws, which adds at most as much to a level of 0.001 or more.
_OVERWHELMING = 1e-6
_USUAL_LEVEL = 0.01  # for this or more, a note of few rows or groups says enough
_COSTLY = 0.5**0.5  # a factor on the sums that costs as much as half of the rows

Report = Callable[[float], None]


class Job(NamedTuple):
    question: Question
    cap: int
    so_far: Outcome | None = None
    # With these, only the tail is sought: a p-value that would do, and one that could not.
    sought: tuple[float, float] | None = None
    estimates: bool = True  # whether the statistic is wanted, where the p-value does without it
    is_likely: bool = False  # the tail is worth trying first

    @property
    def allowance(self) -> int:
        """Of null draws, which is what progress is reported in."""
        return self.cap - (self.so_far.drawn if self.so_far and self.sought is None else 0)

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Outcome:
        """Start a test, or take it further."""
        rows = store.rows(self.question.columns)
        if report and store.options.method != "knn" and rows.n > MOST_ROWS_PERMUTED_AFRESH:
            # There the passes over the rows take the time, and the draws none.
            advance, report = report, None
            workers = workers.reporting(lambda share: advance(share * self.allowance / _MAX_PASSES))
        try:
            with one_blas_thread() if store.options.detrend else contextlib.nullcontext():
                return self._run(store, rows, workers, report)
        except UntestableError as error:
            return Outcome(rows.n, (Kind.UNTESTABLE(reason=str(error)),))

    def _run(
        self, store: ColumnStore, rows: Rows, workers: Workers, report: Report | None
    ) -> Outcome:
        pair, notes = store.for_default_test().prepare(self.question, rows)
        design, outcome = store.design, self.so_far or self._observed(store, rows, workers)
        if pair is None:
            return dataclasses.replace(outcome, notes=tuple(notes))
        if self.so_far is None:
            notes += [*outcome.notes, *design.notes(pair, rows, workers)]
            notes += _out_of_reach(pair, design)
            outcome = dataclasses.replace(outcome, notes=tuple(notes))
        if self.sought or self.is_likely:
            pools = design.pools(pair, workers)
            tail = tail_of(pools, *self.sought or (1, 1))
            if self.sought or tail.pvalue <= _OVERWHELMING:
                evidence = outcome.evidence if self.so_far else pools.evidence()
                return dataclasses.replace(outcome, evidence=evidence, tail=tail)
        draws = design.draws(pair, outcome.statistic, workers)
        outcome = dataclasses.replace(outcome, evidence=draws.observed)
        sequential = store.options.n_permutations == "auto"
        outcome = drawn_to(outcome, draws, self.cap, sequential, workers, report)
        return _with_cost_of_shrinkage(outcome, pair, design, workers)

    def _observed(self, store: ColumnStore, rows: Rows, workers: Workers) -> Outcome:
        if not self.estimates and store.options.method != "knn":
            return Outcome(rows.n, ())
        pair = store.prepare(self.question, rows).pair
        if pair is None:
            return Outcome(rows.n, (), statistic=0.0, k=0.0)
        notes, terms = tuple(lone_rows(pair)), pair.terms(workers)
        return Outcome(rows.n, notes, float(means(terms)[0]), median(terms.k.ravel()))


def _with_cost_of_shrinkage(
    outcome: Outcome, pair: PreparedPair, design: Design, workers: Workers
) -> Outcome:
    """Where no link was found, the risk of a poor fit is that it has hidden one."""
    is_found = outcome.is_at_floor or outcome.pvalue <= pair.options.alpha
    if is_found or pair.options.method == "knn" or design.shrinkage(pair, workers) > _COSTLY:
        return outcome
    notes = (note for note in outcome.notes if note.kind is not Kind.POOR_FIT)
    return dataclasses.replace(outcome, notes=(*notes, Kind.MAY_MISS()))


def _out_of_reach(pair: PreparedPair, design: Design) -> list[Note]:
    """A level under the least p-value that these rows could give, however strong the link."""
    alpha = pair.options.alpha
    if pair.options.method == "knn" or alpha >= _USUAL_LEVEL:
        return []
    is_out = bool(design.rivals(pair) < -np.log(alpha))
    return [Kind.OUT_OF_REACH(units=design.unit_name, alpha=alpha)] * is_out
