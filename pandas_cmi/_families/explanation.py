"""What drives y, and what only seems to. It only asks for selections, tests and sizes.

1. The *direct* columns are those that a selection keeps.
2. Each candidate is tested and sized alone, and beside the direct columns: two families.
3. For one that has lost strength, direct columns are added one by one until they take away most of
   that loss. Those *explain* it.
4. If one direct column explains it, and in turn adds nothing beside it, they are *interchangeable*.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.notes import Kind
from .._common.sequential import Outcome, Report, pvalues_of
from .._common.workers import Workers
from .._effects.sizes.size import Size
from .correction import adjust
from .discovery import ALWAYS_TESTED, promising
from .job import SizeJob, TestAndSizeJob
from .runner import Runner
from .schedule import past_the_floor
from .sieve.ordering import Ordering

_MOST_OF_THE_LOSS = 0.8
_EXPLAINED = 0.5  # of its strength alone, a column keeps less than this
_MOST_ROWS = 0.8  # with fewer of its rows left, a link may be lost for want of them


class Role(enum.Enum):
    """In the order in which they are shown."""

    DIRECT = "direct"
    INTERCHANGEABLE = "interchangeable"
    EXPLAINED = "explained"
    UNCLEAR = "unclear"
    NO_LINK = "no link found"
    UNTESTABLE = "untestable"


class Judged(NamedTuple):
    """One candidate in one family."""

    question: Question
    outcome: Outcome
    size: Size  # NaN if the sieve passed it over
    adjusted: float
    is_discovery: bool

    @property
    def strength(self) -> float:
        return self.size.strength.value

    @property
    def is_untestable(self) -> bool:
        is_constant = any(note.kind is Kind.CONSTANT for note in self.outcome.notes)
        return math.isnan(self.outcome.pvalue) or (is_constant and not self.outcome.permutations)


class Finding(NamedTuple):
    role: Role
    explained_by: tuple[int, ...]
    alone: Judged
    beside: Judged


class _Explainers(NamedTuple):
    """Step 3 for one candidate."""

    question: Question  # of the candidate alone
    ordered: list[int]  # the direct columns, the most telling first
    counts: list[int]  # how many of them may be enough, rising
    enough: float  # the strength at which they are
    least: float  # the strength beside all of them
    confidence: float
    allowance: int = 200

    def run(
        self, store: ColumnStore, workers: Workers, report: Report | None = None
    ) -> tuple[int, ...]:
        for count in self.counts:
            question = self.question._replace(given=(*self.question.given, *self.ordered[:count]))
            strength = SizeJob(question, self.confidence).run(store, workers).strength
            if strength.value <= self.enough or strength.low <= self.least:  # the rest is noise
                return tuple(self.ordered[:count])
        return tuple(self.ordered)


def explain_columns(
    runner: Runner, family: Family, direct: tuple[int, ...], confidence: float
) -> dict[int, Finding]:
    """``family`` has the candidates as its x, one y, and what is given throughout."""
    alone = beside = _judged(runner, family, (), confidence, set(direct))
    if direct:
        linked = {column for column, judged in alone.items() if judged.is_discovery}
        beside = _judged(runner, family, direct, confidence, linked | set(direct))
    explainers = _explainers(runner, family, direct, alone, beside, confidence)
    roles = {c: _role(c in direct, alone[c], beside[c]) for c in family.xs}
    rivals = [
        c
        for c, role in roles.items()
        if role in (Role.EXPLAINED, Role.UNCLEAR) and not beside[c].is_discovery
        if len(explainers.get(c, ())) == 1
    ]
    cap = runner.store.options.first_cap
    swapped = (_swapped(beside[c].question, explainers[c][0]) for c in rivals)
    found = runner.run([TestAndSizeJob(q, cap, confidence) for q in swapped])
    for column, (outcome, size) in zip(rivals, found, strict=True):
        if outcome.is_found_at(runner.store.options.alpha) or _may_have_missed(outcome):
            continue
        # A weak direct column loses its p-value beside any other, but keeps its strength.
        had = beside[explainers[column][0]].strength
        if size is not None and size.strength.value < _EXPLAINED * had:
            roles[column] = Role.INTERCHANGEABLE
    return {c: Finding(roles[c], explainers.get(c, ()), alone[c], beside[c]) for c in family.xs}


def _judged(
    runner: Runner, family: Family, direct: tuple[int, ...], confidence: float, wanted: set[int]
) -> dict[int, Judged]:
    """Each candidate beside some direct columns. Of many, the ``wanted`` and the promising."""
    store, options, common = runner.store, runner.store.options, family.given
    questions = {
        c: Question((c,), family.ys, common + tuple(other for other in direct if other != c))
        for c in family.xs
    }
    chosen = set(family.xs)
    if len(chosen) > ALWAYS_TESTED:
        usable = {c for c in chosen if store.is_usable(c, common + direct)}
        others = tuple(c for c in family.xs if c in usable and c not in direct)
        chosen = wanted | (chosen - usable)
        chosen |= set(promising(runner, Family(others, family.ys, common + direct)))
    tested = [questions[c] for c in family.xs if c in chosen]
    found = runner.run([TestAndSizeJob(q, options.first_cap, confidence) for q in tested])
    untested = len(questions) - len(tested)
    outcomes = past_the_floor(runner, tested, [outcome for outcome, _ in found], untested)
    adjusted, reject = adjust(pvalues_of(outcomes), options, untested)
    judged = {
        question.x[0]: Judged(question, outcomes[i], size, adjusted[i], bool(reject[i]))
        for i, (question, (_, size)) in enumerate(zip(tested, found, strict=True))
        if size is not None
    }
    for column in questions.keys() - judged.keys():
        n = store.rows(questions[column]).n
        outcome = Outcome(n, (Kind.PASSED_OVER(),))
        judged[column] = Judged(questions[column], outcome, Size(n, ()), 1.0, False)
    return judged


def _explainers(
    runner: Runner,
    family: Family,
    direct: tuple[int, ...],
    alone: dict[int, Judged],
    beside: dict[int, Judged],
    confidence: float,
) -> dict[int, tuple[int, ...]]:
    """For each discovery whose strength has fallen out of its interval, or under half."""
    weakened = [
        c
        for c in family.xs
        if alone[c].is_discovery and alone[c].question != beside[c].question
        if _are_comparable(alone[c], beside[c])
        if beside[c].strength < max(alone[c].size.strength.low, _EXPLAINED * alone[c].strength)
    ]
    if not weakened:
        return {}
    ordering, jobs = Ordering(runner.store, family, direct), []
    for column in weakened:
        ordered, taken = ordering.of(column)
        # A guess that is far from enough is not worth a size, and all of them need none.
        counts = [1 + i for i, share in enumerate(taken[:-1]) if share >= _MOST_OF_THE_LOSS / 2]
        most, least = alone[column].strength, beside[column].strength
        enough = most - _MOST_OF_THE_LOSS * (most - least)
        jobs.append(_Explainers(alone[column].question, ordered, counts, enough, least, confidence))
    return dict(zip(weakened, runner.run(jobs), strict=True))


def _role(is_direct: bool, alone: Judged, beside: Judged) -> Role:
    if is_direct:
        return Role.DIRECT
    if beside.is_untestable:
        return Role.UNTESTABLE
    if alone.is_discovery and not beside.is_discovery:
        # A stricter test may hide a link, but not one that the size hardly shows either.
        is_gone = beside.strength < (1 - _MOST_OF_THE_LOSS) * alone.strength
        is_unsure = _may_have_missed(beside.outcome) and not is_gone
        left = beside.size.strength.high if is_unsure else beside.strength
        is_explained = np.nan_to_num(left) < _EXPLAINED * alone.strength
        return Role.EXPLAINED if is_explained and _are_comparable(alone, beside) else Role.UNCLEAR
    return Role.UNCLEAR if beside.is_discovery else Role.NO_LINK


def _may_have_missed(outcome: Outcome) -> bool:
    """A test that was made stricter for a poor fit cannot vouch that there is no link."""
    return any(note.kind is Kind.MAY_MISS for note in outcome.notes)


def _are_comparable(alone: Judged, beside: Judged) -> bool:
    """If gaps in the direct columns cost many rows, the rest must rule out the strength alone."""
    if beside.is_untestable:
        return False
    has_its_rows = beside.outcome.n >= _MOST_ROWS * alone.outcome.n
    return has_its_rows or beside.size.strength.high < alone.strength


def _swapped(question: Question, direct: int) -> Question:
    """A direct column in the place of x, and x in its place."""
    [x] = question.x
    return Question((direct,), question.y, tuple(x if c == direct else c for c in question.given))
