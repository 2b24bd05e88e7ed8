"""Numbers and labels that may stand for no answer. They get a note, and no number is changed."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

_CODE = re.compile(
    r"-?(9+[5-9]|([5-8])\2+|([1-4])\3{2,}|9{3,}\.\d+|99\.9+)"  # 98, -999, 77, 111, 9999.375, 99.9
    r"|[6-9]|-[1-9]"
    r"|-?(12[78]|3276[78]|214748364[78])|255|65535|4294967295"  # the limits of integer types
)
_MAX_CODES = 9  # at one end of a column, as -1 to -9
_APART = 2  # times the range of the other values, or the widest step between them
_PILE = 3  # rows: fewer on a value may be outliers
_MANY = 10  # rows: a spacing that should hold more is not empty by chance
_RARE = 0.2  # of the rows

_NO_ANSWER = re.compile(
    r"\b(do(n\W?t| not) know|not (sure|applicable|asked|answered|stated|ascertained|known)"
    r"|unsure|unknown|undecided|refus(ed|al)|declined? to|no (answer|opinion|response)"
    r"|(prefer|rather) not|can(\W?t|not) (say|choose)|does(n\W?t| not) apply|inapplicable"
    r"|skipped|missing|dk|iap|n/?a)\b",
    re.IGNORECASE,
)


def missing_codes(distinct: np.ndarray, codes: np.ndarray) -> list[float]:
    """The most values at the ends of a column that look like codes, and stand apart from the rest.

    ``distinct`` rise, and ``codes`` hold each row's index among them, or -1.
    """
    low, high = _leading_codes(distinct), _leading_codes(distinct[::-1])
    if not (low or high) or np.abs(distinct).max() > 1e15:
        return []
    counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
    choices = sorted(itertools.product(range(low + 1), range(high + 1)), key=sum, reverse=True)
    for first, above in choices:
        stop = len(distinct) - above
        rest, rows = distinct[first:stop], counts[first:stop]
        ends = [end for end in (slice(0, first), slice(stop, None)) if len(distinct[end])]
        if len(rest) > 1 and all(
            _are_apart(distinct[e], counts[e].sum(), rest, rows) for e in ends
        ):
            return [value for end in ends for value in distinct[end].tolist()]
    return []


def _leading_codes(values: np.ndarray) -> int:
    # Seven digits of a fraction, since float32 has no more.
    texts = (f"{v:.0f}" if v.is_integer() else f"{v:.7g}" for v in values[:_MAX_CODES].tolist())
    return len(list(itertools.takewhile(_CODE.fullmatch, texts)))


def _are_apart(suspects: np.ndarray, count: int, rest: np.ndarray, rows: np.ndarray) -> bool:
    """``count`` rows hold the suspects, and ``rows`` says how many hold each of the rest."""
    is_below = suspects[0] < rest[0]
    nearest, edge = (suspects[-1], rest[0]) if is_below else (suspects[0], rest[-1])
    if is_below != (nearest < 0):  # codes lie further from 0 than answers do
        return False
    spacing, steps = abs(nearest - edge), np.diff(rest)
    if 0 < nearest < 10:
        return _are_past_a_scale(suspects, count, rest, rows)
    # The only negative values, unless they go on in the column's own steps, as -1, 0, 1 do.
    is_only_negative = is_below and edge >= 0 and spacing > 1 and spacing != steps[0]
    if nearest <= -99 and is_only_negative:
        return True
    if abs(nearest) > 10 and spacing > _APART * np.ptp(rest):
        return True
    # Were the suspects answers, the values in the spacing would have about as many rows as they
    # have.
    is_piled = count >= _PILE and (spacing - 1) * count / len(suspects) > _MANY
    return bool(is_piled and (is_only_negative or spacing > _APART * steps.max()))


def _are_past_a_scale(suspects: np.ndarray, count: int, rest: np.ndarray, rows: np.ndarray) -> bool:
    """One digit is a code only past the end of a rating scale, with a value skipped between.

    A count skips a value too, but only where it has thinned out: few rows lie beyond that value,
    and the fall of its last two predicts few on it.
    """
    is_scale = rest[0] in (0, 1, -rest[-1]) and (np.diff(rest) == 1).all()
    predicted = rows[-1] * min(1, rows[-1] / rows[-2])
    is_abrupt = suspects[0] - rest[-1] > 1 and max(predicted, count / len(suspects)) > _MANY
    # A 9 may mark a question that most were not asked; the lesser digits mark rare refusals.
    is_likely = suspects[-1] >= 9 or (suspects[-1] > 6 and count < _RARE * (count + rows.sum()))
    return bool(is_scale and is_abrupt and is_likely)


def non_answers(levels: Sequence[Any]) -> list[Any]:
    """Return the levels like "Don't know" that lie at either end of an ordered scale.

    In its middle, "Not sure" is a step like others, and so it is beside "Very sure".
    """
    texts = {level: level.replace("_", " ") for level in levels if isinstance(level, str)}
    matches = {level: _NO_ANSWER.search(text) for level, text in texts.items()}
    answers = {
        word for level in texts if not matches[level] for word in texts[level].lower().split()
    }

    def is_none(level: Any) -> bool:
        match = matches.get(level)
        return match is not None and match[0].lower().removeprefix("not ") not in answers

    first = list(itertools.takewhile(is_none, levels))
    return first + list(itertools.takewhile(is_none, levels[len(first) :][::-1]))[::-1]
