"""The default test: do the residuals of x and y go together more than those of permuted rows?

1. **Fit** what ``given`` predicts of x and of y: `pair.py`, and `_regression`.
2. **Match** the rows into small sets that are alike in ``given`` and in those fits: `matching.py`.
3. **Expand** each side's residuals into orthonormal functions: `expansion.py`.
4. **Sum** their products, at several scales, on rows that are permuted inside their sets:
   `scales/`, `permutation.py`.
5. **Score** each draw by a mean of Bayes factors: `score.py`. The observed sums are shrunk first,
   for what the draws do not imitate: `shrinkage.py`.
6. **Count** the draws that reach the observed score: `_common/sequential.py`, or `tail.py`.
7. **Note** what a reader should know: `diagnostics.py`.

Steps 2 to 4 depend on how the rows were sampled, so the pair's design takes them. The above is
`designs/independent.py`. The other designs flip the signs of whole groups, and permute nothing.

Only the p-value comes from here. `_families/job.py` adds ``statistic``, from `_knn`.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.notes import Note
from .._common.options import AUTO_PERMUTATIONS, Options
from .._common.sequential import Draws, Report, TestResult, drawn_to
from .._common.workers import Workers
from . import diagnostics
from .designs import design_of
from .pair import Pair, fit_pair
from .score import NullSums
from .sides import Sides
from .tail import tail_of

_ENOUGH_REACHED = 20  # leaves a p-value good to about a fifth
_HOPELESS = 0.2  # one in 250 tests with a p-value of 0.05 shows so large a one in the pilot


class Prepared(NamedTuple):
    """A question after steps 1 to 3, from which both its test and its size go on."""

    store: ColumnStore
    question: Question
    pair: Pair | None  # None if x or y has nothing to tell
    determined: list[Note]  # on the columns that were left out of the pair
    views: list[Sides]  # whose sums are scored together; only groups have more than one

    @property
    def n(self) -> int:
        return self.store.rows(self.question).n


def prepare(store: ColumnStore, question: Question, workers: Workers) -> Prepared:
    """Fit, match and expand."""
    pair, determined = fit_pair(store, question, workers)
    views = design_of(store.structure).matched_and_expanded(pair, workers) if pair else []
    return Prepared(store, question, pair, determined, views)


def run_test(prepared: Prepared, workers: Workers, report: Report | None = None) -> TestResult:
    """Find the p-value from plain null draws. It is at least 1 / (1 + their number)."""
    store, _, pair, _, views = prepared
    result = TestResult(prepared.n, ())
    if pair is None:
        return _with_notes(result, prepared, None)
    sums = design_of(store.structure).null_sums(pair, views, workers)
    draws = scored(sums)
    if store.options.n_permutations == "auto":
        result = sequentially(result, draws, sums.pilot(), workers, report)
    else:
        result = drawn_to(result, draws, store.options.first_cap, None, workers, report)
    return _with_notes(result, prepared, sums)


def run_tail(
    prepared: Prepared, enough: float, useless: float, so_far: TestResult | None, workers: Workers
) -> TestResult:
    """Find a p-value far under the floor of plain draws, by importance sampling.

    It stops once the p-value is small ``enough``, or so large as to be ``useless``. ``so_far`` is
    the result of plain draws, if there were any.
    """
    store, _, pair, _, views = prepared
    if pair is None:
        return _with_notes(TestResult(prepared.n, ()), prepared, None)
    pools = design_of(store.structure).pools(pair, views, workers)
    tail = tail_of(pools, enough, useless)
    if so_far:
        return dataclasses.replace(so_far, tail=tail)
    evidence = pools.score.observed(pools.observed, pools.shrinkage).score
    return _with_notes(TestResult(prepared.n, (), evidence=evidence, tail=tail), prepared, pools)


def scored(sums: NullSums) -> Draws:
    """Turn the sums of all scales into one number for each draw."""
    observed = sums.score.observed(sums.observed, sums.shrinkage)

    def draw(first: int, last: int) -> np.ndarray:
        return sums.score(sums.draw(first, last))

    return Draws(observed.score, observed.tolerance, draw, sums.batch_sizes)


def sequentially(
    result: TestResult,
    draws: Draws,
    pilot: tuple[int, int],
    workers: Workers,
    report: Report | None,
) -> TestResult:
    """Draw until the p-value is clear. Most nulls end with the pilot, which can only raise it."""
    drawn, reached = pilot
    rough = dataclasses.replace(result, evidence=draws.observed, drawn=drawn, reached=reached)
    if drawn and rough.pvalue > _HOPELESS:
        return rough
    return drawn_to(result, draws, AUTO_PERMUTATIONS, _ENOUGH_REACHED, workers, report)


def notes_on_data(prepared: Prepared) -> list[Note]:
    """Note what is odd about the columns, the rows and the fits. It holds for a size too."""
    store, question, pair, determined, views = prepared
    notes = store.notes_on(question) + determined
    return notes + design_of(store.structure).notes(store, pair, views) if pair else notes


def _with_notes(result: TestResult, prepared: Prepared, sums: NullSums | None) -> TestResult:
    """Add the notes on the data, and those that depend on whether a link was found."""
    notes, pair = notes_on_data(prepared), prepared.pair
    if pair and sums:
        notes += design_of(pair.structure).out_of_reach(pair) + diagnostics.wide_sides(pair)
        z = 0.0
        # A reader may go by the usual level, however small alpha is.
        if result.is_found_at(max(pair.options.alpha, Options.alpha)):
            z = sums.score.observed(sums.observed, sums.shrinkage).z
            # Few groups keep z small however strong the link, so its correlation counts too.
            strength = max(z / math.sqrt(result.n), prepared.views[0].largest_correlation())
            notes += diagnostics.fragile_link(pair, strength)
        else:
            notes = diagnostics.for_a_large_pvalue(pair, notes, sums.shrinkage)
        if pair.structure.is_selection:
            plan = prepared.views[0].plan
            notes = diagnostics.in_a_selection(pair, notes, z, plan.bias if plan else 0)
    return dataclasses.replace(result, notes=tuple(notes))
