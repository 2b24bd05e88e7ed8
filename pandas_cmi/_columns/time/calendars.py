"""The step of a series: on which calendar its times are regular, and how far apart."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..convert import convert

_JITTER = 0.25  # of a step: stamps come late or are rounded, and a day may have 23 hours
_DRIFT = 0.01  # the same for each further step of a skip
_MAX_EXACT_STEP = 10  # whole numbers that are closer than this were counted, and not rounded
_MOSTLY = 0.5  # of the rows must follow the one before by one step
_DAYS_TO_MISS_A_WEEKEND = 10
_DAY = 86_400
# Numbers that may count from an epoch: their range, their seconds, and the epoch in Unix seconds.
_EPOCHS = [(1e4, 8e4, _DAY, -25_569 * _DAY), (1e8, 5e9, 1, 0), (1e11, 5e12, 1e-3, 0)]
_UNITS = {"day": _DAY, "hour": 3600, "minute": 60, "second": 1}


class Reading(NamedTuple):
    """The times as numbers."""

    values: np.ndarray
    word: Callable[[float], str]  # for a step of some size
    is_exact: bool = False


class Steps(NamedTuple):
    counts: np.ndarray  # of steps, from each row to the next of its series
    periods: np.ndarray  # for each row, from the earliest time of all series
    word: str
    stray: int | None  # a row that breaks the grid, if there is none


def steps_of(times: pd.Series, continues: np.ndarray) -> Steps:
    """Return the grid with the fewest skipped steps, or the nearest one, for rows in order."""
    fits = [_fitted(reading, continues) for reading in _readings(times)]
    return min(fits, key=lambda fit: fit[0])[1]


def _fitted(reading: Reading, continues: np.ndarray) -> tuple[tuple[Any, ...], Steps]:
    """Lay a grid of the usual step over the times. Return how badly it fits, and the steps."""
    spacings = np.diff(reading.values)[continues]
    usual = np.sort(spacings)[(len(spacings) - 1) // 2]
    is_usual = np.abs(spacings - usual) <= (0 if reading.is_exact else 0.4 * usual)
    step = spacings[is_usual].mean() if usual > 0 else 1.0
    counts = np.maximum(1, np.rint(spacings / step))
    errors = np.abs(spacings / step - counts)
    # Whole months and days are counted exactly.
    is_stray = errors > (1e-9 if reading.is_exact else _JITTER + _DRIFT * (counts - 1))
    if np.mean(counts == 1) < _MOSTLY:
        is_stray |= counts > 1
    stray = int(np.flatnonzero(continues)[is_stray.argmax()]) + 1 if is_stray.any() else None
    periods = np.rint((reading.values - reading.values.min()) / step)
    badness = is_stray.mean(), np.count_nonzero(counts > 1), round(float(errors.max()), 3)
    return badness, Steps(
        np.minimum(counts, 2**31).astype(np.int64), periods, reading.word(float(step)), stray
    )


def _readings(times: pd.Series) -> Iterator[Reading]:
    """The first of equally good ones is taken."""
    values = convert(times, "", None, False).values
    assert values is not None
    if isinstance(times.dtype, pd.PeriodDtype):
        yield from _calendars(times.dt.start_time.to_numpy()) if _has_dates(times) else ()
        yield Reading(values, lambda step: f"{step:g} x {times.array.freqstr}")
    elif times.dtype.kind == "M":
        local = times.dt.tz_localize(None).to_numpy()
        yield from _calendars(local)
        yield Reading(values, _duration)
        yield Reading((local - local.min()) / np.timedelta64(1, "s"), _duration)
    elif times.dtype.kind in "iuf":
        is_count = (values == np.rint(values)).all() and values.max() < _EPOCHS[1][0]
        is_exact = is_count and np.median(np.abs(np.diff(values))) <= _MAX_EXACT_STEP
        yield Reading(values, _plain, bool(is_exact))
        yield from _coded(values)
    else:
        yield Reading(values, _duration)


def _has_dates(periods: pd.Series) -> bool:
    """Under pandas 2, a period's start must fit in nanoseconds."""
    return bool(periods.dt.year.between(pd.Timestamp.min.year + 1, pd.Timestamp.max.year - 1).all())


def _coded(numbers: np.ndarray) -> Iterator[Reading]:
    """Numbers that spell a date, such as 201509, or that count from an epoch."""
    low, high = numbers.min(), numbers.max()
    for least, most, seconds, epoch in _EPOCHS:
        if least <= low <= high <= most:
            yield from _calendars((numbers * seconds + epoch).round().astype("datetime64[s]"))
    if (numbers != np.rint(numbers)).any():
        return
    for scale, parts, unit in (10, 4, "quarter"), (100, 12, "month"):
        year, part = np.divmod(numbers, scale)
        if 1000 <= year.min() <= year.max() < 3000 and 1 <= part.min() <= part.max() <= parts:
            yield Reading(year * parts + part, _in(unit), True)
    if 1e5 <= low <= high < 3e5 and (numbers % 100).max() <= 53:
        year, week = np.divmod(numbers.astype(np.int64), 100)
        # A year has 53 weeks, or a week 0, if any row says so.
        first, last = np.full((2, np.ptp(year) + 1), [[1], [52]])
        np.minimum.at(first, year - year.min(), week)
        np.maximum.at(last, year - year.min(), week)
        ends = np.cumsum(last - first + 1) - last
        yield Reading(1.0 * (ends[year - year.min()] + week), _in("week"), True)
    if 1e7 <= low <= high < 3e7:
        texts = numbers.astype(np.int64).astype(str)
        dates = pd.to_datetime(texts, format="%Y%m%d", errors="coerce").to_numpy()
        if not np.isnat(dates).any():
            yield from _calendars(dates)
            yield Reading((dates - dates.min()) / np.timedelta64(1, "s"), _duration)


def _calendars(instants: np.ndarray) -> Iterator[Reading]:
    """Yield the instants counted in months, and in business days if weekends are missing."""
    # About the first row's time of day, so that local midnights keep their date in any zone.
    time_of_day = instants[0] - instants[0].astype("datetime64[D]")
    days = (instants - time_of_day + np.timedelta64(12, "h")).astype("datetime64[D]")
    for dates in (instants, days + np.timedelta64(5, "D")):  # the same for the turn of a month
        yield Reading(
            dates.astype("datetime64[M]").astype(np.int64).astype(float), _in("month"), True
        )
    is_worked = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7) > 0
    is_week = (
        is_worked.sum() in (5, 6) and np.count_nonzero(is_worked != np.roll(is_worked, 1)) == 2
    )
    if is_week and len(np.unique(days)) >= _DAYS_TO_MISS_A_WEEKEND:
        worked = np.busday_count(days.min(), days, weekmask=is_worked.tolist())
        yield Reading(worked.astype(float), _in("business day"), True)


def _in(unit: str) -> Callable[[float], str]:
    return lambda step: f"{step:.3g} {unit}{'s' * (f'{step:.3g}' != '1')}"


def _plain(step: float) -> str:
    return f"{step:.4g}"


def _duration(seconds: float) -> str:
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 0.95 * size), "second")
    return _in(unit)(seconds / _UNITS[unit])
