"""What drives y, and what only seems to.

1. The *direct* columns are those that a selection keeps.
2. Each candidate is tested and sized alone, and given the direct columns: two families.
3. It is *interchangeable* with direct columns that are no discovery once it has taken their place.
4. It is *weak* if it is still a discovery given the direct columns.
5. If it is one only alone, the fewest direct columns that remove its link *explain* it.

The additive model proposes the swaps of step 3 and the columns of step 5, and a test confirms each.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from .._columns.family import Family
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.notes import DETERMINING, Kind, Note
from .._common.options import Options
from .._common.sequential import Report, TestResult, pvalues_of
from .._common.workers import Workers
from .._effects.sizes.size import Size
from .._families.correction import adjust
from .._families.discovery import ALWAYS_TESTED, cutoff_of, promising
from .._families.job import SizeJob, TestAndSizeJob
from .._families.schedule import past_the_floor
from .additive import AdditiveModel, Columns, without
from .select import TAKEN_OVER, Selection, Selector

_EXPLAINED = 0.5  # of its strength alone, an explained column keeps less than this
_MIN_ROWS_LEFT = 0.8  # with fewer of its rows, a link may be lost for want of them
_NEARLY_ALL = 0.05  # of what a column adds: so little left is worth a test on any number of rows


class Role(enum.Enum):
    """A candidate's role, in the order in which they are shown."""

    DIRECT = "direct"
    INTERCHANGEABLE = "interchangeable"
    WEAK = "weak"
    EXPLAINED = "explained"
    UNCLEAR = "unclear"
    NO_LINK = "no link found"
    UNTESTABLE = "untestable"


class Judged(NamedTuple):
    """One candidate in one family."""

    question: Question
    result: TestResult
    size: Size  # NaN if the prescreen passed it over
    adjusted: float
    is_discovery: bool

    @property
    def strength(self) -> float:
        return self.size.strength.value

    @property
    def is_untestable(self) -> bool:
        is_constant = any(note.kind is Kind.CONSTANT for note in self.result.notes)
        return math.isnan(self.result.pvalue) or (is_constant and not self.result.permutations)


class Finding(NamedTuple):
    role: Role
    explained_by: Columns
    alone: Judged
    given_direct: Judged
    notes: tuple[Note, ...] = ()  # on the role itself

    @property
    def is_linked(self) -> bool:
        """Whether a link is claimed given the direct columns."""
        return self.role is Role.DIRECT or self.given_direct.is_discovery


def explain_columns(selector: Selector, selection: Selection, confidence: float) -> list[Finding]:
    """Return a finding for each of the selector's candidates."""
    direct, candidates = selection.columns, selector.family.xs
    alone = given_direct = _judged(selector, (), confidence, set(direct), {})
    if direct:
        linked = {column for column in candidates if alone[column].is_discovery}
        known = selection.kept | selection.passed
        given_direct = _judged(selector, direct, confidence, linked | set(direct), known)
    others = tuple(c for c in without(candidates, *direct) if not given_direct[c].is_untestable)
    replaced = _interchangeable(selector, direct, others)
    lost = [
        c
        for c in without(others, *replaced)
        if alone[c].is_discovery > given_direct[c].is_discovery
    ]
    why_unclear = {c: _why_unclear(selector.model, alone[c], given_direct[c]) for c in lost}
    removed = {column: alone[column] for column in lost if not why_unclear[column]}
    explainers = _explainers(selector, direct, removed, given_direct, confidence)
    for column in removed:  # no test has confirmed all direct columns as its explainers
        is_by_all = len(explainers[column]) == len(direct)
        if is_by_all and not _is_halved(
            selector.model, direct, alone[column], given_direct[column]
        ):
            del explainers[column]
            why_unclear[column] = (Kind.UNSETTLED(name=selector.model.name(column)),)

    def finding(column: int) -> Finding:
        tests = alone[column], given_direct[column]
        if column in direct:
            return Finding(Role.DIRECT, (), *tests)
        if column not in others:
            return Finding(Role.UNTESTABLE, (), *tests)
        if column in replaced:
            return Finding(Role.INTERCHANGEABLE, replaced[column], *tests)
        if given_direct[column].is_discovery:
            return Finding(Role.WEAK, (), *tests)
        if column in explainers:
            return Finding(Role.EXPLAINED, explainers[column], *tests)
        if column in lost:
            return Finding(Role.UNCLEAR, (), *tests, why_unclear[column])
        return Finding(Role.NO_LINK, (), *tests)

    return [finding(column) for column in candidates]


def _judged(
    selector: Selector,
    direct: Columns,
    confidence: float,
    wanted: set[int],
    known: dict[Question, TestResult],
) -> dict[int, Judged]:
    """Test and size each candidate given some direct columns; of many, the wanted and promising.

    Tests that are ``known`` are not run again.
    """
    runner, family = selector.runner, selector.family
    store, options = runner.store, runner.store.options
    questions = {c: selector.question((c,), without(direct, c)) for c in family.xs}
    chosen = set(family.xs)
    if len(chosen) > ALWAYS_TESTED:
        usable = {c for c in chosen if store.is_usable(c, family.given + direct)}
        others = tuple(c for c in family.xs if c in usable and c not in direct)
        chosen = wanted | (chosen - usable)
        chosen |= set(promising(runner, Family(others, family.ys, family.given + direct)))
    tested = [questions[c] for c in family.xs if c in chosen]
    old, new = [q for q in tested if q in known], [q for q in tested if q not in known]
    results = {question: known[question] for question in old}
    sizes = dict(zip(old, runner.run([SizeJob(q, confidence) for q in old]), strict=True))
    jobs = [TestAndSizeJob(question, options.first_cap, confidence) for question in new]
    for question, (result, size) in zip(new, runner.run(jobs), strict=True):
        results[question], sizes[question] = result, size or Size(result.n, ())
    untested = len(questions) - len(tested)
    test_results = past_the_floor(runner, tested, [results[q] for q in tested], untested)
    adjusted, reject = adjust(pvalues_of(test_results), options, untested)
    judged = {
        question.x[0]: Judged(question, test_results[i], sizes[question], adjusted[i], reject[i])
        for i, question in enumerate(tested)
    }
    for column in questions.keys() - judged.keys():
        n = store.rows(questions[column]).n
        result = TestResult(n, (Kind.PASSED_OVER(),))
        judged[column] = Judged(questions[column], result, Size(n, ()), 1.0, False)
    return judged


def _interchangeable(selector: Selector, direct: Columns, others: Columns) -> dict[int, Columns]:
    """Return the direct columns whose place each other column could take, if there are any.

    One may stand for several, as a total does for its parts; or several together for one.
    """
    model, level = selector.model, selector.entry_level
    modelled = model.among_candidates(direct)
    gains = {column: link.gain for column, link in model.links_among(modelled).items()}

    def is_replaceable(old: Columns, new: Columns) -> bool:
        rest = without(modelled, *old)
        before, after = model.link(old, rest), model.link(old, rest + new)
        is_gone = not after.is_found_at(level / 100) or after.gain < _NEARLY_ALL * before.gain
        return is_gone and model.link(new, rest).is_found_at(min(1, 10 * level))

    swaps: list[tuple[Columns, Columns]] = []  # the old columns, and the new ones
    for column in model.among_candidates(others):
        links, old = model.links_among((*modelled, column)), Columns()
        weakened = [c for c in modelled if links[c].gain < TAKEN_OVER * gains[c]]
        for rival in sorted(weakened, key=lambda c: links[c].gain / gains[c]):
            if is_replaceable((*old, rival), (column,)):
                old += (rival,)
        if old:
            swaps.append((old, (column,)))
    single = {old for old, _ in swaps}
    for column in (c for c in modelled if (c,) not in single):
        new = selector.substitutes(column, direct)
        if len(new) > 1 and is_replaceable((column,), new):
            swaps.append(((column,), new))
    tests = selector.tests(
        [selector.question(old, without(direct, *old) + new) for old, new in swaps]
    )
    replaced: dict[int, Columns] = {}
    for (old, new), test in zip(swaps, tests.values(), strict=True):
        if test.is_tested and not test.is_found_at(level):
            replaced = dict.fromkeys((c for c in new if c in others), old) | replaced
    return replaced


def _why_unclear(model: AdditiveModel, alone: Judged, given_direct: Judged) -> tuple[Note, ...]:
    """Say why the loss of a discovery does not show that the direct columns explain it, if so."""
    [column] = alone.question.x
    name = model.name(column)
    for note in given_direct.result.notes:
        if note.kind in DETERMINING and note.column == name:
            return (note,)
    rules_it_out = given_direct.size.strength.high < alone.strength
    if given_direct.result.n < _MIN_ROWS_LEFT * alone.result.n and not rules_it_out:
        return (Kind.FEW_LEFT(name=name, n=given_direct.result.n, total=alone.result.n),)
    if given_direct.result.pvalue <= Options.alpha:  # another seed might make it a discovery
        return (Kind.UNSETTLED(name=name),)
    return ()


def _is_halved(model: AdditiveModel, direct: Columns, alone: Judged, given_direct: Judged) -> bool:
    """Whether the direct columns take half of a link's strength, and not merely by chance."""
    [column], strength = alone.question.x, given_direct.size.strength
    if np.nan_to_num(strength.value) >= _EXPLAINED * alone.strength:
        return False
    if strength.high < alone.strength or column not in model.candidates:
        return True
    before, after = (model.link((column,), given) for given in ((), model.among_candidates(direct)))
    return after.strength <= _EXPLAINED * before.strength


def _explainers(
    selector: Selector,
    direct: Columns,
    alone: dict[int, Judged],
    given_direct: dict[int, Judged],
    confidence: float,
) -> dict[int, Columns]:
    """Return the fewest direct columns that remove the link of each column in ``alone``."""
    options, jobs = selector.runner.store.options, []
    pvalues = pvalues_of(judged.result for judged in given_direct.values())
    level = cutoff_of(pvalues, len(pvalues), options)
    for column, judged in alone.items():
        ordered, count = _most_telling_first(selector.model, column, direct, level)
        limits = level, _EXPLAINED * judged.strength
        jobs.append(_ExplainersJob(judged.question, ordered, count, *limits, confidence))
    return dict(zip(alone, selector.runner.run(jobs), strict=True))


def _most_telling_first(
    model: AdditiveModel, column: int, direct: Columns, level: float
) -> tuple[Columns, int]:
    """Order the direct columns, greedily, by how much each weakens a link.

    The second result is how many of them remove it, in the additive model.
    """
    if column not in model.candidates:
        return direct, 1
    ordered, strength = Columns(), model.link((column,), ()).strength
    waiting, count = list(model.among_candidates(direct)), 0
    while waiting and len(ordered) < 2 * (count or len(direct)):
        links = model.links_given_each(column, ordered, waiting)
        best = min(waiting, key=lambda c: (round(links[c].strength, 6), -links[c].log_pvalue))
        ordered += (best,)
        waiting.remove(best)
        if links[best].strength <= _EXPLAINED * strength and not links[best].is_found_at(level):
            count = count or len(ordered)
    return ordered + without(direct, *ordered), count or len(direct)


class _ExplainersJob(NamedTuple):
    """Confirm that so many of the ``ordered`` columns remove a link, or else twice as many."""

    question: Question  # of the candidate alone
    ordered: Columns  # given all of them, it is known to be no discovery
    count_proposed: int
    level: float  # a p-value up to this would be a discovery
    max_strength: float
    confidence: float
    allowance: int = 200

    def run(self, store: ColumnStore, workers: Workers, report: Report | None = None) -> Columns:
        count = self.count_proposed
        while count < len(self.ordered):
            question = self.question._replace(given=self.question.given + self.ordered[:count])
            job = TestAndSizeJob(question, store.options.first_cap, self.confidence)
            test, size = job.run(store, workers)
            if (
                not test.is_found_at(self.level)
                and size
                and size.strength.value < self.max_strength
            ):
                break
            count *= 2
        return self.ordered[:count]
