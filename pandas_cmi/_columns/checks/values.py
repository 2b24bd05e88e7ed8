"""Signs that a column is not what its dtype says. Each message follows the column's name."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from .missing_codes import missing_codes, non_answers

_MANY_LEVELS = 20
_MANY_CODES = 50  # whole numbers in text can be deliberate, like site codes
_NEARLY_UNIQUE = 0.8
_MOSTLY = 0.8
_INSPECTED = 2000
_FIRST_ROWS = 3  # where a second header can be
_MAX_SHOWN = 5
_ROWS_FOR_A_TOTAL = 6
_TOTAL_SLACK = 1e-7  # float32 and spreadsheets round a sum
_TOTAL_STANDS_OUT = 0.6

_ROUNDED_VALUES, _ROUNDING, _LAST_BITS = 64, 1e-8, 8
_EXACT_OFFSET = 1e5  # from here on, a small range may be that of times or of meter readings
_MIN_IDENTIFIED, _MIN_NAMED = 30, 10  # rows, from which counting them or a name is a sign
NAMED_FOR_TIME = re.compile(
    r"(?:^|[_.\s])(?:year|yr|month|quarter|week|wave|day|date|time|period|step|trend|t)s?$",
    re.IGNORECASE,
)
_NAMED_AS_KEY = re.compile(
    r"[a-z]I[dD]$|(?i:(?:^|[_.\s])(?:idno|key|no|nr|number|parcel|serial|order|row|rownames|index"
    r"|(?:p|u|case|cust|customer|emp|hh|object|patient|person|row|subj|subject|user)?id)$)"
    r"|^Unnamed: 0$"
)
_NAMED_FOR_A_SCALE = re.compile(r"rank|time|elapsed|second|minute|hour|day|week|month|year", re.I)
_MISSING_MARKS = {
    "",
    *"? ?? - -- --- . .. \u2013 \u2014 na n/a n.a. n.a k.a. nan null missing".split(),
    *"#n/a #na <na> #value! #div/0! \\n".split(),
}

_AFFIX = r"(?:[%‰°$€£¥₹]|usd|eur|gbp|chf|kg|km|cm|mm|mg|ml|lbs?|[gmk]|°[cf])"
_SIGN = "[-+\u2212<>~(]"
_NUMBER = re.compile(
    rf"'?{_SIGN}?\s*(?:[$€£¥₹]|usd|eur|gbp|chf)?\s*{_SIGN}?(?:\d[\d.,'\u2019\s]*|[.,]\d+)"
    rf"(?:e[-+]?\d+)?\s*{_AFFIX}?[-)]?",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[-+]\d\d:?\d\d)?"
_CALENDAR = (
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}|\d{4}[-/]\d\d|\d\d?/\d{4}|\d{4}[- ]?q[1-4]"
    rf"|(?:{_DAY}[- /]?)?{_MONTH}[- /,]*\d{{2,4}}|{_MONTH} {_DAY},? \d{{2,4}}|\d{{4}}[- ]{_MONTH}"
)
_DATE = re.compile(rf"(?:[a-z]{{3,9}}, )?(?:{_CALENDAR})(?:[t ,]+{_TIME})?|{_TIME}", re.IGNORECASE)


def check_levels(levels: list[Any], n: int, declared: bool) -> tuple[str, str]:
    """A note on a categorical column of n values, and the problem that bars it, if any.

    A ``declared`` category is taken at its word unless it is an identifier.
    """
    is_identifier = len(levels) > max(2, _NEARLY_UNIQUE * n)
    disguise, limit = "", _MANY_LEVELS
    if any(isinstance(level, str) for level in levels):
        disguise, limit = _disguise([str(level) for level in levels[:_INSPECTED]])
    if disguise and (is_identifier or (len(levels) > limit and not declared)):
        return "", f"{disguise}, or list it in categorical= if these are labels"
    if is_identifier:
        return "", (
            f"looks like an identifier, with {len(levels)} distinct values in {n} rows; "
            "leave it out, or group its values into fewer levels"
        )
    if disguise and len(levels) > (_MANY_CODES if declared else 2 if limit == _MANY_LEVELS else 10):
        return f"is taken as {len(levels)} categories, but {disguise}", ""
    return check_spelling([level for level in levels if isinstance(level, str)]), ""


def looks_like_date(text: str) -> bool:
    return len(text) < 60 and bool(_DATE.fullmatch(text.strip()))


def looks_like_number(text: str) -> bool:
    return len(text) < 60 and bool(_NUMBER.fullmatch(text.strip()))


def _disguise(texts: list[str]) -> tuple[str, int]:
    """What the texts really are, with an example, and how many levels that bars."""
    filled = [text for text in texts if text.strip().lower() not in _MISSING_MARKS]
    dates = list(filter(looks_like_date, filled))
    if len(dates) > _MOSTLY * len(filled):
        advice = "parse it with pandas.to_datetime"
        return f"looks like dates read as text, such as {dates[0]!r}; {advice}", _MANY_LEVELS
    if sum(map(looks_like_number, filled)) <= _MOSTLY * len(filled):
        return "", _MANY_LEVELS
    offenders = [text for text in texts if not _PLAIN_NUMBER.fullmatch(text.strip())]
    advice = "convert it with pandas.to_numeric, or read it with decimal=, thousands= or na_values="
    # Levels come in the order of the rows, so words that lead them stand above the numbers.
    words = [text for text in filled if not _NUMBER.fullmatch(text.strip())]
    if words and words == texts[: min(len(words), _FIRST_ROWS)]:
        offenders = words
        advice = "read it with header= or skiprows= if that is a header row, or else na_values="
    text = f"looks like numbers read as text, such as {(offenders or texts)[0]!r}; {advice}"
    return text, _MANY_CODES if all(map(str.isdigit, texts)) else _MANY_LEVELS


def check_spelling(texts: list[str]) -> str:
    notes: list[str] = []
    spellings: dict[str, str] = {}
    for text in sorted(texts):
        other = spellings.setdefault(_spelling(text), text)
        if other != text and not notes:
            notes.append(f"has levels {other!r} and {text!r}, {_difference(other, text)}")
    marks = [text for text in sorted(texts) if text.strip().casefold() in _MISSING_MARKS]
    if marks:
        notes.append(f"has a level {marks[0]!r}, which looks like a mark for a missing value")
    return ", and ".join(notes)


def _spelling(text: str) -> str:
    """What is left once the ways in which one label gets typed are undone."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    visible = "".join(letter for letter in folded if unicodedata.category(letter) != "Cf")
    return " ".join(visible.split()).rstrip(".,;: ") or folded


def _difference(one: str, other: str) -> str:
    if one.casefold().split() == other.casefold().split():
        return "which differ only by case or spaces"
    if (one + other).isascii():
        return "which differ only by case, spaces or punctuation at the end"
    return f"which are one label in two spellings or encodings ({one!a} and {other!a})"


def check_total(values: np.ndarray) -> str:
    """A note on a numeric column in which one value is the sum of all the others."""
    present = values[np.isfinite(values)]
    if len(present) < _ROWS_FOR_A_TOTAL or not np.abs(present).max() < 1e300:
        return ""
    half = present.sum() / 2
    if not half or np.abs(present - half).min() > _TOTAL_SLACK * abs(half):
        return ""
    row = int(np.nanargmin(np.abs(values - half)))
    # Rounded numbers add up by chance, unless the sum stands out.
    is_largest = np.count_nonzero(np.abs(present) > _TOTAL_STANDS_OUT * abs(half)) == 1
    is_rounded = np.abs(present * 1000 - np.rint(present * 1000)).max() < 1e-6
    if np.count_nonzero(present) < _ROWS_FOR_A_TOTAL or (is_rounded and not is_largest):
        return ""
    place = "the last row" if np.isnan(values[row + 1 :]).all() else f"a row with {half:.10g}"
    return f"has the sum of all its other values in {place}, which looks like a total"


def check_numbers(distinct: np.ndarray, codes: np.ndarray) -> str:
    """A note on a numeric column, from its distinct values in rising order, and each row's."""
    if 1 < len(distinct) <= _ROUNDED_VALUES and _differ_by_rounding(distinct):
        return (
            f"varies only by rounding, within {np.ptp(distinct):.0e} of {distinct[0]:.6g}, so its "
            "links are an artefact of arithmetic: round it, or leave it out"
        )
    if len(distinct) < 3 or not -1e15 < distinct[0] <= distinct[-1] < 1e15:
        return ""
    return check_codes(distinct, codes) or check_thousands(np.abs(distinct))


def check_codes(distinct: np.ndarray, codes: np.ndarray) -> str:
    if not (suspects := missing_codes(distinct, codes)):
        return ""
    return (
        f"holds {_listed(f'{value:.10g}' for value in suspects)}, apart from its other values: if "
        "that is a code for a missing value, replace it with NaN, or read it with na_values="
    )


def check_scale(levels: list[Any], used: list[Any]) -> str:
    """A note on the order of a category, of whose ``levels`` only some are ``used``."""
    suspects = [level for level in non_answers(levels) if level in used]
    if not suspects or len(used) < 3:  # the order of two levels only decides a sign
        return ""
    return (
        f"has {_listed(map(repr, suspects))} at an end of its order, where that counts as the most "
        "extreme answer: if it is no answer, make it a missing value with cat.remove_categories"
    )


def check_steps(levels: list[Any], numbers: np.ndarray) -> str:
    """A note on an ordered category that is counted in steps, though some levels are ``numbers``.

    The other levels have NaN there.
    """
    is_number = ~np.isnan(numbers)
    offsets = set((numbers - np.arange(len(levels)))[is_number])
    if offsets <= {0} or offsets == {1}:  # a rating scale, with words for some of its points
        return ""
    if is_number.all():
        return (
            "is an ordered category whose numbers do not rise, so a slope counts it in steps of "
            "its order: to go by the numbers, convert it with astype(float)"
        )
    words = [level for level, number in zip(levels, numbers, strict=True) if np.isnan(number)]
    return (
        f"has {_listed(map(repr, words[-_MAX_SHOWN:]))} among its numbers, so it is counted in "
        "steps of its order, and not in its own units: give such levels a number with "
        "cat.rename_categories, or make them missing values with cat.remove_categories"
    )


def _listed(texts: Iterable[str]) -> str:
    *others, last = texts
    return f"{', '.join(others)} and {last}" if others else last


def _differ_by_rounding(distinct: np.ndarray) -> bool:
    """Say whether values agree in nearly all digits, or are the last bits of a sum that is 0."""
    size = np.abs(distinct).max()
    if not size < _EXACT_OFFSET:
        return False
    has_few_bits = not (np.frexp(distinct)[0] * 2**_LAST_BITS % 1).any()
    return bool(np.ptp(distinct) <= _ROUNDING * size or (size < _ROUNDING and has_few_bits))


def check_identifier(name: str, values: np.ndarray) -> str:
    """A note on whole numbers that all differ: they count the rows, or are named like a key."""
    if len(values) < _MIN_NAMED or (values != np.rint(values)).any():
        return ""
    label = name.strip("'\"")
    counts_rows = (
        len(values) >= _MIN_IDENTIFIED and values[0] in (0, 1) and (np.diff(values) == 1).all()
    )
    is_scale = NAMED_FOR_TIME.search(label) or _NAMED_FOR_A_SCALE.search(label)
    if _NAMED_AS_KEY.search(label) or (counts_rows and not is_scale):
        return (
            "looks like an identifier or a row number, whose links only show how the rows were "
            "numbered: leave it out, unless its size means something"
        )
    return ""


def check_thousands(sizes: np.ndarray) -> str:
    """Read with the wrong separator, 950 and 1.200 become 950 and 1.2."""
    if not 100 <= sizes.max() < 1000:
        return ""
    broken = sizes[sizes != np.rint(sizes)]
    if not len(broken) or broken.min() < 1 or broken.max() > sizes.max() / 5:
        return ""
    if np.abs(1000 * broken - np.rint(1000 * broken)).max() > 1e-6:
        return ""
    if np.abs(100 * broken - np.rint(100 * broken)).max() < 1e-6:
        return ""
    return (
        f"mixes values like {broken.max():.3f} with whole numbers up to {sizes.max():.0f}: "
        "if the point separates thousands, read it with thousands='.'"
    )
