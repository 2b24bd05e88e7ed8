"""The default test: do the residuals of x and y go together more than those of permuted rows?

1. **Fit** what ``given`` predicts of x and of y: `pair.py`, and `_regression`.
2. **Match** the rows into small sets that are alike in ``given`` and in those fits: `matching.py`.
3. **Expand** each side's residuals into orthonormal functions: `expansion.py`.
4. **Draw** sums of their products, at several scales, on rows that are permuted inside their sets:
   `scales/`, `permutation.py`.
5. **Score** each draw by a mean of Bayes factors: `score.py`. The observed sums are shrunk first,
   for what the draws do not imitate: `shrinkage.py`.

Steps 2 to 4 depend on how the rows were sampled, so the pair's design takes them. The above is
`designs/independent.py`. The other designs flip the signs of whole groups, and permute nothing.

Only the p-value comes from here. `_families/job.py` adds ``statistic``, from `_knn`.
"""

import dataclasses
import math

import numpy as np

from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.options import AUTO_PERMUTATIONS, Options
from .._common.sequential import Draws, Outcome, Report, drawn_to
from .._common.workers import Workers
from . import doubts
from .designs import design_of
from .pair import Pair, prepare
from .score import NullSums
from .tail import tail_of

_ENOUGH_REACHED = 20  # leaves a p-value good to about a fifth
_HOPELESS = 0.2  # one in 250 tests with a p-value of 0.05 shows so large a one in the pilot


def run_test(
    store: ColumnStore, question: Question, workers: Workers, report: Report | None = None
) -> Outcome:
    """The p-value from plain null draws, which is at least 1 / (1 + their number)."""
    options = store.options
    pair, outcome = _started(store, question, workers)
    if pair is None:
        return outcome
    sums = null_sums(pair, workers)
    draws = scored(sums)
    if options.n_permutations == "auto":
        outcome = sequentially(outcome, draws, sums.pilot(), workers, report)
    else:
        outcome = drawn_to(outcome, draws, options.first_cap, None, workers, report)
    return _with_notes_on_result(outcome, pair, sums)


def _with_notes_on_result(outcome: Outcome, pair: Pair, sums: NullSums) -> Outcome:
    notes, alpha = outcome.notes, pair.options.alpha
    if outcome.is_found_at(max(alpha, Options.alpha)):  # a reader may go by the usual level too
        z = sums.score.observed(sums.observed, sums.shrinkage).z
        notes += (*doubts.fragile_link(pair, z / math.sqrt(pair.rows.n)),)
    else:
        notes = doubts.beside_a_large_pvalue(notes, sums.shrinkage)
    return dataclasses.replace(outcome, notes=notes)


def null_sums(pair: Pair, workers: Workers) -> NullSums:
    """Steps 1 to 4: fit, match, expand, and make ready to draw."""
    design = design_of(pair.store.structure)
    pair.fit(workers)
    views = design.matched_and_expanded(pair, workers)
    return design.null_sums(pair, views, workers)


def scored(sums: NullSums) -> Draws:
    """Step 5: from the sums of all scales to one number for each draw."""
    observed = sums.score.observed(sums.observed, sums.shrinkage)

    def draw(first: int, last: int) -> np.ndarray:
        return sums.score(sums.draw(first, last))

    return Draws(observed.score, observed.tolerance, draw, sums.batch_sizes)


def sequentially(
    outcome: Outcome, draws: Draws, pilot: tuple[int, int], workers: Workers, report: Report | None
) -> Outcome:
    """Most null tests end with their `NullSums.pilot`, which can only raise a p-value."""
    drawn, reached = pilot
    rough = dataclasses.replace(outcome, evidence=draws.observed, drawn=drawn, reached=reached)
    if drawn and rough.pvalue > _HOPELESS:
        return rough
    return drawn_to(outcome, draws, AUTO_PERMUTATIONS, _ENOUGH_REACHED, workers, report)


def run_tail(
    store: ColumnStore,
    question: Question,
    sought: tuple[float, float],
    so_far: Outcome | None,
    workers: Workers,
) -> Outcome:
    """A p-value far under the floor of plain draws, from the same steps and weighted draws.

    ``sought`` holds a p-value that is small enough, and one that is too large to be of use.
    """
    design = design_of(store.structure)
    if so_far is None:
        pair, outcome = _started(store, question, workers)
    else:
        pair, outcome = prepare(store, question)[0], so_far
    if pair is None:
        return outcome
    pair.fit(workers)
    pools = design.pools(pair, design.matched_and_expanded(pair, workers), workers)
    outcome = dataclasses.replace(outcome, tail=tail_of(pools, *sought))
    if so_far:
        return outcome
    evidence = pools.score.observed(pools.observed, pools.shrinkage).score
    return _with_notes_on_result(dataclasses.replace(outcome, evidence=evidence), pair, pools)


def _started(
    store: ColumnStore, question: Question, workers: Workers
) -> tuple[Pair | None, Outcome]:
    """The pair, and an outcome that has all of its notes but no draws."""
    design, (pair, notes) = design_of(store.structure), prepare(store, question)
    if pair is None:
        return None, Outcome(store.rows(question).n, tuple(notes))
    notes += design.notes(pair, workers) + design.out_of_reach(pair) + doubts.wide_sides(pair)
    return pair, Outcome(pair.rows.n, tuple(notes))
