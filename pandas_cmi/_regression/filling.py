"""``missing="fill"``: missing values in a given column are filled, if that cannot bias the answer.

A row whose confounder was filled still has x and y linked through its true value. But if x *or* y
is unrelated to a given column given the others, its value does not matter, and a null stays a
null. Most columns of a long ``given`` are nearly so. Hence:

1. Each missing value gets the observed value that is nearest to what the other given columns
   predict. That uses neither x nor y, so all pairs share it.
2. Each of x and y is fitted on the filled columns. Its *sensitivity* to some missing values is how
   far that fit moves, in residual standard deviations, when other likely values are put in them.
3. Filling m of n values could bias the test, in its standard errors, by m / sqrt(n) times the
   product of both sensitivities. Under weights w, the first factor is sum(w of the missing values)
   / sqrt(sum(w²)). The missing values may be less usual than the likely ones, so a bias is at least
   the bias that the filled rows plainly show.
4. The columns with the least biases are filled, up to a total. Rows that lack any other go.

The rest of the package sees only the `Rows` that a question gets.
"""

import copy
import functools
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from .._columns.checks.missing import costliest
from .._columns.column import Column, CompleteColumn, standardized
from .._columns.question import Question
from .._columns.store import ColumnStore, Rows, Structure
from .._common.blas import one_blas_thread
from .._common.codes import combine_codes, group_means
from .._common.errors import UntestableError
from .._common.notes import Kind, Note
from .._common.options import Options
from .adjusted import MAX_CLASSES, Fits, targets_of
from .conditioning_set import ConditioningSet
from .ridge.basis import Basis
from .ridge.effects import Effects
from .ridge.inputs import Inputs, winsorised
from .ridge.smoother import Smoother
from .ridge.solution import Solution
from .scale import log_sizes
from .terms.search import selected

_MAX_BIAS = 0.4  # standard errors; with so much bias, a test at 0.05 would reject 0.068
MANY_LOST = 1 / 3  # of the rows: past this, dropping them gets a note
_WORTH_FILLING = 0.25  # of those, filling must save so many to be advised
_TOGETHER = 0.5  # of the rows that lack either of two columns, lack both
_PENALTY = 0.02  # of the rows, for the regression that fills
_DRAWS, _NEAREST = 96, 0.05  # of likely values, from this share of the rows that have them
_IF_EXTREME = 7  # a normal column's tails vary about so many times as much as its other values
_RATING = 30  # distinct values; a column with more is a measurement
_BY_CHANCE = 0.005  # the share of sound patterns whose rows show a bias


class Pattern(NamedTuple):
    """Given columns whose missing values come together, as in a skipped section. Often just one."""

    positions: tuple[int, ...]
    is_lacking: np.ndarray  # (rows of the frame,): in any of them
    predicted: np.ndarray  # the same shape: what the other given columns say of them, as one number


class Filling(NamedTuple):
    """What is filled in one ``given``, and from which rows."""

    patterns: list[Pattern]
    sources: dict[
        int, np.ndarray
    ]  # for a column with missing values, the row whose value each row takes


class Sensitivity(NamedTuple):
    """How far one column's fit depends on each pattern, in residual standard deviations."""

    moves: np.ndarray  # how far its fitted mean and scale move with the pattern's values
    shifts: np.ndarray  # how far its residuals are off in the rows that lack them
    residuals: np.ndarray  # (targets, rows of the frame), with 0 in those that were not fitted

    @classmethod
    def joined(cls, columns: Sequence["Sensitivity"]) -> "Sensitivity":
        """Combine those of a joint variable's columns."""
        moves, shifts, residuals = zip(*columns, strict=True)
        sizes = np.linalg.norm([moves, shifts], axis=1)
        return cls(sizes[0], sizes[1], np.vstack(residuals))


class FillingStore(ColumnStore):
    """A store whose `rows` keep those that lack only columns which are safe to fill."""

    def __init__(
        self,
        columns: Mapping[int, Column],
        n: int,
        options: Options,
        structure: Structure,
        unfilled: Sequence[int] = (),
    ) -> None:
        """It fills only under ``missing="fill"``, and otherwise says what that would save.

        Columns that are ``unfilled`` keep their missing values, even where they are given.
        """
        super().__init__(columns, n, options, structure)
        self._unfilled = set(unfilled)
        self._shared: tuple[tuple[int, ...], list[Pattern]] | None = None

    def rows(self, question: Question) -> Rows:
        is_filled = self.options.missing == "fill"
        return self._filled_rows(question) if is_filled else super().rows(question)

    def _filled_rows(self, question: Question) -> Rows:
        question = Question(*(tuple(sorted(role)) for role in question))
        if not any(self.columns[position].has_missing for position in question.given):
            return super().rows(question)
        if self._shared and self._shared[0] == question.given:
            return self._rows_with(question, self._shared[1])
        return self.cache.get(
            ("rows", question), self.n, lambda: self._rows_with(question, self._safe([question]))
        )

    def with_shared_rows(self, questions: Sequence[Question]) -> "FillingStore":
        """Return a store that fills the same patterns for every question with their ``given``."""
        if self.options.missing != "fill":
            return self
        given, alike = tuple(sorted(questions[0].given)), copy.copy(self)
        alike._shared = given, self._safe([q._replace(given=given) for q in questions])
        return alike

    def notes_on_dropped_rows(self, question: Question, rows: Rows) -> list[Note]:
        """Name the given columns that cost rows, and advise filling only where it helps."""
        wanted = super().rows(question._replace(given=()))
        lost, is_filled = wanted.n - rows.n, self.options.missing == "fill"
        if lost <= (0 if is_filled else MANY_LOST * wanted.n):
            return []
        unfilled = [self.columns[p] for p in question.given if p not in rows.sources]
        facts = {"lost": lost, "total": wanted.n, "names": costliest(unfilled, wanted.positions)}
        if is_filled:
            return [Kind.NOT_FILLED(**facts)]
        saved = self._filled_rows(question).n - rows.n if question.x and question.y else 0
        if saved < _WORTH_FILLING * lost:
            return [Kind.ROWS_LOST(**facts)]
        return [Kind.COULD_BE_FILLED(saved=saved, **facts)]

    def _rows_with(self, question: Question, patterns: list[Pattern]) -> Rows:
        """The rows that are complete once some patterns are filled."""
        filling = self._filling(question.given)
        sources = {p: filling.sources[p] for pattern in patterns for p in pattern.positions}
        rest = tuple(position for position in question.given if position not in sources)
        rows = super().rows(question._replace(given=rest))
        if not any(pattern.is_lacking[rows.positions].any() for pattern in patterns):
            return super().rows(question)
        key = hashlib.sha256(rows.key + repr(question.given).encode()).digest()
        return Rows(rows.mask, rows.n, key, sources)

    def _safe(self, questions: Sequence[Question]) -> list[Pattern]:
        """Step 4: return the patterns of least bias, up to a total; by median over questions."""
        patterns = self._filling(questions[0].given).patterns
        if not patterns or not all(question.x and question.y for question in questions):
            return patterns  # without a pair, nothing can be biased
        biases = np.median([self._biases(question, patterns) for question in questions], axis=0)
        order = np.argsort(biases.round(9), kind="stable")
        return [patterns[i] for i in order[biases[order].cumsum() <= _MAX_BIAS]]

    def _biases(self, question: Question, patterns: list[Pattern]) -> np.ndarray:
        """Step 3: return the bias that filling each pattern could give, in standard errors.

        One path runs through the true values. Another runs through the missingness itself: where
        one side is off in the incomplete rows, the other may be off too, or vary more.
        """
        rows = self._rows_with(question, patterns)
        try:
            x, y = (
                Sensitivity.joined(
                    [self._sensitivity(position, question.given) for position in side]
                )
                for side in (question.x, question.y)
            )
        except UntestableError:  # the question will say so itself
            return np.zeros(len(patterns))
        through_missingness = (
            x.shifts * y.shifts + (x.shifts * y.moves**2 + y.shifts * x.moves**2) / 2**0.5
        )
        survey = self.structure.survey
        weights = np.ones(rows.n) if survey is None else survey.weights[rows.positions]
        n_missing = np.array(
            [weights[pattern.is_lacking[rows.positions]].sum() for pattern in patterns]
        )
        expected = (
            n_missing * (x.moves * y.moves + through_missingness) / (np.linalg.norm(weights) or 1)
        )
        return np.maximum(expected, _shown_bias(x.residuals, y.residuals, patterns))

    def _sensitivity(self, position: int, given: tuple[int, ...]) -> Sensitivity:
        """Return one column's sensitivity with all patterns filled, which pairs share."""

        def find() -> Sensitivity:
            patterns, question = self._filling(given).patterns, Question((position,), (), given)
            rows = self._rows_with(question, patterns)
            column, *others = self.as_tested(question.columns, rows)
            fitted = Fits(self, others, rows).given
            zeros, unfitted = np.zeros(len(patterns)), np.zeros((0, self.n))
            if column.is_constant:
                return Sensitivity(zeros, zeros, unfitted)
            if (
                not fitted.columns
            ):  # as with a box that is ticked or blank: the missing values tell it all
                return Sensitivity(zeros + 1, zeros + 1, unfitted)
            by_position = dict(zip(given, others, strict=True))
            return _fitted_sensitivity(column, fitted, by_position, patterns, rows.positions)

        return self.cache.get(("sensitivity", position, given), 4 * MAX_CLASSES * self.n, find)

    def _filling(self, given: tuple[int, ...]) -> Filling:
        def fill() -> Filling:
            columns = {p: self.columns[p] for p in given if not self.columns[p].problem}
            is_placed = np.zeros(self.n, bool)
            is_placed[ColumnStore.rows(self, Question((), ())).positions] = True
            return _predicted_values(columns, is_placed, self._unfilled)

        return self.cache.get(("filling", given), 20 * self.n * len(given), fill)


@one_blas_thread()
def _predicted_values(
    columns: Mapping[int, Column], is_placed: np.ndarray, unfilled: set[int]
) -> Filling:
    """Step 1: predict each pattern by ridge regression on the other given columns."""
    is_known = {p: (column.codes >= 0) & is_placed for p, column in columns.items()}
    observed = {p: columns[p].on(known) for p, known in is_known.items() if known.any()}
    positions = sorted(observed, key=lambda p: observed[p].identity)
    lacking = {p: is_placed & ~is_known[p] for p in positions if p not in unfilled}
    lacking = {p: rows for p, rows in lacking.items() if rows.any()}
    if not lacking:
        return Filling([], {})
    blocks = [_features(observed[p], is_known[p]) for p in positions]
    owners, features = np.repeat(positions, [len(block) for block in blocks]), np.vstack(blocks)
    gram, filling = features @ features.T, Filling([], {})
    for pattern in _together(lacking):
        is_lacking = np.any([lacking[p] for p in pattern], axis=0)
        count = np.count_nonzero(is_placed & ~is_lacking)
        if not count:
            continue
        own, left_out = np.isin(owners, pattern), features[:, is_lacking]
        known = gram - left_out @ left_out.T
        inputs = known[~own][:, ~own] + (1 + _PENALTY * count) * np.eye(int(np.sum(~own)))
        predicted = np.linalg.solve(inputs, known[~own][:, own]).T @ features[~own]
        for p in pattern:
            rows = np.flatnonzero(is_known[p])
            codes = _likeliest(observed[p], predicted[owners[own] == p][:, lacking[p]])
            filling.sources[p] = np.arange(len(is_placed))
            filling.sources[p][lacking[p]] = observed[p].one_for_each(rows)[codes]
        axis = np.linalg.eigh(predicted @ predicted.T)[1][:, -1]
        axis *= np.sign(axis[np.abs(axis).argmax()])
        filling.patterns.append(Pattern(pattern, is_lacking, (axis @ predicted).round(9)))
    return filling


def _features(column: CompleteColumn, is_known: np.ndarray) -> np.ndarray:
    """Return standardised normal scores or indicators, (features, rows), with 0 where missing."""
    if column.is_numeric:
        known = [column.normal_scores()]
    else:
        classes = column.collapsed(MAX_CLASSES)
        known = [1.0 * (classes == i) for i in range(classes.max() + 1)]
    features = np.zeros((len(known), len(is_known)))
    features[:, is_known] = [standardized(values) for values in known]
    return features


def _likeliest(column: CompleteColumn, predicted: np.ndarray) -> np.ndarray:
    """Return the codes that are nearest to predictions of a column's `_features`."""
    if column.is_numeric:
        scores = column.one_for_each(standardized(column.normal_scores()))
        return np.searchsorted((scores[1:] + scores[:-1]) / 2, predicted[0].round(9))
    shares = np.bincount(column.collapsed(MAX_CLASSES))[:, None] / len(column.codes)
    probabilities = shares + predicted * np.sqrt(shares * (1 - shares))
    return np.argsort(-column.counts, kind="stable")[probabilities.round(9).argmax(axis=0)]


def _together(lacking: Mapping[int, np.ndarray]) -> Iterator[tuple[int, ...]]:
    """Yield the columns of each pattern. They cannot stand in for each other."""
    masks = np.array(list(lacking.values()), np.float32)
    both = masks @ masks.T
    either = both.diagonal() + both.diagonal()[:, None] - both
    count, patterns = connected_components(sparse.csr_array(both > _TOGETHER * either), False)
    for pattern in range(count):
        yield tuple(p for p, own in zip(lacking, patterns, strict=True) if own == pattern)


@one_blas_thread()
def _fitted_sensitivity(
    column: CompleteColumn,
    given: ConditioningSet,
    by_position: Mapping[int, CompleteColumn],
    patterns: list[Pattern],
    rows: np.ndarray,
) -> Sensitivity:
    """Step 2: fit a column, and see how far the fit moves when the filled values are redrawn.

    ``rows`` are those of the frame that the columns hold.
    """
    plain = given
    if any(given.sample):  # the design enters through the bias and the noise, and not the fit
        plain = given.once("plain", lambda: ConditioningSet(given.columns, given.n))
    basis = plain.basis()
    mean = selected(basis, np.ascontiguousarray(targets_of(column).T[:, basis.rows]))
    fits = [mean]
    if column.is_numeric:
        sizes = standardized(log_sizes(mean.residuals[0]))[None]
        fits.append(Solution.first(Smoother.first(basis), sizes))
    on_basis = [
        Pattern(
            pattern.positions,
            pattern.is_lacking[rows][basis.rows],
            pattern.predicted[rows][basis.rows],
        )
        for pattern in patterns
    ]
    redrawn, weights = basis.once(
        ("redrawn", tuple(pattern.positions for pattern in patterns)),
        functools.partial(_redrawn, basis, by_position, on_basis),
    )
    # Half the squared difference of two draws is a variance.
    variances = np.zeros(len(patterns))
    for fit, changes in zip(fits, _changes(fits, redrawn), strict=True):
        noise = _noise(fit, given)
        squares = np.square(changes).reshape(len(changes), len(patterns), _DRAWS)
        variances += ((squares * weights).mean(axis=2) / 2 / noise[:, None]).sum(axis=0)
    residuals = mean.residuals / (mean.residuals.std(axis=1, keepdims=True) + 1e-9)
    is_lacking = np.array([pattern.is_lacking for pattern in on_basis])
    n_missing = np.count_nonzero(is_lacking, axis=1)
    # Missing values that are extreme show as further variance in their rows.
    excess, errors = _excess_variances(residuals, is_lacking)
    # Those who skip a rating often vary more anyway, so it counts only if extremes could show.
    values = np.array(
        [max(len(by_position[p].counts) for p in pattern.positions) for pattern in patterns]
    )
    excess = (excess - errors / 2) * ((_IF_EXTREME * variances > errors) | (values > _RATING))
    variances = excess.clip(variances, _IF_EXTREME * variances)
    # Under 1 / the complete rows, a sensitivity is too small for them to show.
    variances += 1 / np.maximum(basis.inputs.n - n_missing, 1e-3)
    sums = np.square(residuals @ is_lacking.T).sum(axis=0)
    by_chance = 2 * len(residuals) * n_missing
    shifts = np.sqrt(np.maximum(sums - by_chance, 0)) / np.maximum(n_missing, 1)
    on_frame = np.zeros((len(residuals), len(patterns[0].is_lacking)), np.float32)
    on_frame[:, rows[basis.rows]] = residuals
    return Sensitivity(np.sqrt(variances), shifts, on_frame)


def _excess_variances(residuals: np.ndarray, is_lacking: np.ndarray) -> np.ndarray:
    """Return the residuals' excess variance in incomplete rows, and its error: (2, patterns).

    ``residuals`` are (targets, rows) of unit variance, and ``is_lacking`` is (patterns, rows).
    """

    squares = np.square(residuals).sum(axis=0)
    counts = np.maximum([is_lacking.sum(axis=1), (~is_lacking).sum(axis=1)], 1)
    excess = is_lacking @ squares / counts[0] - ~is_lacking @ squares / counts[1]
    return np.array([excess, squares.std() * np.sqrt((1 / counts).sum(axis=0))])


def _shown_bias(x: np.ndarray, y: np.ndarray, patterns: list[Pattern]) -> np.ndarray:
    """Return what each pattern's rows add to the sums of products of x and y, in standard errors.

    As in Hausman's (1978) test, the filled rows are compared with the others, and what chance
    gives is taken off. It sees only a large bias, but needs no guess at the missing values.
    """
    rows = np.flatnonzero(x.any(axis=0) & y.any(axis=0))
    if not len(rows):
        return np.zeros(len(patterns))
    products = (x[:, None, rows] * y[:, rows]).reshape(-1, len(rows)).astype(float)
    products -= products.mean(axis=1, keepdims=True)
    products /= np.linalg.norm(products, axis=1, keepdims=True) + 1e-30
    is_lacking = np.array([pattern.is_lacking[rows] for pattern in patterns])
    shares = is_lacking.mean(axis=1)
    squares = np.square(products @ is_lacking.T).sum(axis=0)
    by_chance = special.chdtri(len(products), _BY_CHANCE) * shares * (1 - shares)
    return np.sqrt(np.maximum(squares - by_chance, 0)) / np.maximum(1 - shares, 1 / len(rows))


def _noise(fit: Solution, given: ConditioningSet) -> np.ndarray:
    """The variance of each target's errors; inside the groups, if a test looks there."""
    noise = np.square(fit.residuals).mean(axis=1)
    adjustment = fit.noise / (noise.mean() + 1e-30)
    if given.groups is not None:
        groups = np.unique(given.groups.codes[fit.basis.rows], return_inverse=True)[1]
        inside = fit.residuals.T - group_means(fit.residuals.T, groups)[groups]
        inside = np.square(inside).sum(axis=0) / max(1, len(groups) - groups.max() - 1)
        noise = np.where(inside > 0.01 * noise, np.minimum(noise, inside), noise)
    return noise * adjustment + 1e-12


def _redrawn(
    basis: Basis, by_position: Mapping[int, CompleteColumn], patterns: list[Pattern]
) -> tuple[Inputs, np.ndarray]:
    """Return some incomplete rows of each pattern twice, with two draws of likely values.

    A row takes those of a row in which these columns are observed, and whose prediction of it is
    near (Little 1988). A few plain draws would miss the rare values that matter most. So unusual
    ones are drawn more often, and the second result has the importance weights that undo it:
    (patterns, draws).
    """
    everyone, random = (
        np.arange(len(basis.all_absorbed.codes))[basis.rows],
        np.random.default_rng(0),
    )
    rows = np.zeros((2, len(patterns), _DRAWS), np.int64)
    donors, weights = rows.copy(), np.ones(rows.shape[1:])
    for i, pattern in enumerate(patterns):
        lacking, known = np.flatnonzero(pattern.is_lacking), np.flatnonzero(~pattern.is_lacking)
        if len(lacking) and len(known):
            known = known[np.argsort(pattern.predicted[known], kind="stable")]
            rows[:, i] = chosen = np.resize(random.permutation(lacking), _DRAWS)
            below, above = (
                np.searchsorted(pattern.predicted[known], pattern.predicted[chosen], side)
                for side in ("left", "right")
            )
            reach = max(5, round(_NEAREST * len(known)))
            low, high = np.maximum(below - reach, 0), np.minimum(above + reach, len(known))
            unusual = [_unusualness(by_position[p])[everyone[known]] for p in pattern.positions]
            odds = 1 + np.mean(unusual, axis=0)
            totals = np.append(0, odds.cumsum())
            drawn = np.searchsorted(totals, random.uniform(totals[low], totals[high], (2, _DRAWS)))
            drawn = (drawn - 1).clip(low, high - 1)
            donors[:, i] = known[drawn]
            weights[i] = ((totals[high] - totals[low]) / (high - low) / odds[drawn]).prod(axis=0)
    codes = [column.codes[everyone[rows]] for column in basis.columns]
    for i, pattern in enumerate(patterns):
        for column in map(by_position.__getitem__, pattern.positions):
            if column in basis.columns:
                codes[basis.columns.index(column)][:, i] = column.codes[everyone[donors[:, i]]]
    return Inputs.of_codes(basis.columns, [own.ravel() for own in codes]), weights


def _unusualness(column: CompleteColumn) -> np.ndarray:
    """Return each row's squared deviation, or the rarity of its level; 1 on average."""
    if column.is_numeric:
        return np.square(standardized(winsorised(column)))
    return (len(column.codes) / len(column.counts) / column.counts)[column.codes]


def _changes(fits: list[Solution], redrawn: Inputs) -> Iterator[np.ndarray]:
    """Yield each fit's predictions for one draw less those for the other: (targets, rows)."""
    basis = fits[0].basis
    shared = np.vstack([term.features(redrawn) for term in basis.terms])
    both = Inputs.of_codes(
        basis.columns, [*map(np.concatenate, zip(basis.inputs.codes, redrawn.codes, strict=True))]
    )
    absorbed = CompleteColumn("", basis.all_absorbed.codes, None)
    factors = [
        codes
        for column, codes in zip(basis.columns, both.codes, strict=True)
        if not column.is_numeric and column.is_function_of(absorbed)
    ]
    for fit in fits:
        own = [term.features(redrawn) for term in fit.model.terms[len(basis.terms) :]]
        predicted = fit.coefficients @ np.vstack([shared, *own])
        by_level = [
            (w.term.features(both), part) for w, part in zip(fit.wide, fit.wide_fits, strict=True)
        ]
        if factors:
            of_levels = fit.rest - fit.residuals - fit.model.fitted(fit.coefficients)
            by_level.append(
                (Effects(combine_codes(factors)), of_levels - of_levels.mean(axis=1)[:, None])
            )
        for effects, fitted in by_level:  # a level's effect is read off the rows that were fitted
            seen = effects.on(slice(basis.inputs.n), np.ones(basis.inputs.n))
            of_each = seen.sums(fitted) / seen.information
            predicted = predicted + effects.by_row(of_each, slice(basis.inputs.n, None))
        first, second = np.split(predicted, 2, axis=1)
        yield first - second
