"""Questions about time series and panels."""

import dataclasses
import itertools
import numbers
from collections.abc import Hashable, Iterable
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from .._columns.frames import Frame
from .._columns.question import Question
from .._common.errors import warn
from .._common.options import MAX_COLUMNS, Keywords, Labels
from .._families.schedule import run_family
from .ask import name_of
from .docs import with_passages
from .load import load_series, opened
from .results import as_attr, by_evidence, results_frame, warn_of
from .screen import refuse_too_many

_MAX_LAG = 100_000
_MAX_HISTORY = MAX_COLUMNS // 2 - 1


@with_passages
def lagged(
    df: Frame,
    x: Labels | None = None,
    y: Labels | None = None,
    given: Labels | None = None,
    lags: int | Iterable[int] = 1,
    history: int | Literal["auto"] = "auto",
    time: Hashable | None = None,
    *,
    executor: Any = None,
    **options: Unpack[Keywords],
) -> pd.DataFrame:
    """Test whether x at an earlier time is related to y now, beyond what their pasts explain.

    Each test is of x at t - lag and y at t, given the `history` values before each, and
    `given` at t. All are corrected as one family.

    Parameters
    ----------
    {frame}
    x, y : label or list of labels, optional
        Each column in `x` is tested against each other one in `y`; pairs are ordered. None
        stands for every column that is not in `given`, `time` or `groups`.
    given : label or list of labels, optional
        Columns to account for, at the time of y.
    lags : int or list of int, default 1
        An int means 1 up to it. A list may hold 0.
    history : int or "auto", default "auto"
        Past values of each series to account for. "auto" takes from 1 to 6, as each needs.
    time : label, optional
        Times, ISO dates as text, periods or numbers, at regular steps; skipped steps are allowed.
        By default a time index, or else the order of the rows.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        As for `screen`.
    {method_options}
    {estimate_options}
    {kind_options}
    {permutation_options}
    {correction_options}

    Returns
    -------
    DataFrame
        As from `screen`, with one more column, ``lag``. ``attrs["histories"]`` has the past
        values taken of each column, ``attrs["history"]`` the most, and ``attrs["step"]`` the
        step of time that a lag counts.

    Raises
    ------
    ValueError
        If times repeat inside a group, or are irregular.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> df = pd.DataFrame({"rain": rng.normal(size=300)})
    >>> df["river"] = df["rain"].shift(2) ** 2 + rng.normal(size=300)
    >>> df.cmi.lagged("rain", "river", lags=3).query("reject").lag.tolist()
    [2]
    """
    (checked, header), steps = opened(df, options), _read_lags(lags)
    if not (isinstance(history, str) and history == "auto") and not _is_count(
        history, _MAX_HISTORY
    ):
        raise ValueError(
            f"history={history!r} is not valid: use 'auto' or an integer from 0 to {_MAX_HISTORY}."
        )
    common = header.find(given, "given")
    clock, groups = header.find(time, "time"), header.find(checked.groups, "groups")
    xs, ys = (
        header.others(common, clock, groups) if labels is None else header.find(labels, role)
        for labels, role in ((x, "x"), (y, "y"))
    )
    header.refuse_marks(checked, xs + ys)
    refuse_too_many(len(xs) * len(ys) * len(steps))
    pairs = [
        header.checked(Question((a,), (b,), common)) for a, b in itertools.product(xs, ys) if a != b
    ]
    if not pairs:
        warn("There is no pair to test: lagged takes two different columns outside given.")
    tested = sorted({position for pair in pairs for position in pair.x + pair.y})
    series = load_series(header, [*tested, *common], time, checked)
    histories = {
        p: series.history_of(p, common, steps[-1]) if history == "auto" else int(history)
        for p in tested
    }
    serial_notes = {p: series.notes_on(p, common, histories[p]) for p in tested}
    asked = list(itertools.product(pairs, steps))
    questions = [series.question(pair, lag, histories) for pair, lag in asked]
    test_results = [
        dataclasses.replace(
            result,
            notes=(
                *result.notes,
                *serial_notes[pair.x[0]],
                *serial_notes[pair.y[0]],
                *series.timeline.notes,
            ),
        )
        for (pair, _), result in zip(
            asked, run_family(series.store(), questions, executor), strict=True
        )
    ]
    warn_of(test_results)
    results = results_frame(
        [name_of(header, pair, None, None) for pair, _ in asked], test_results, checked
    )
    results["lag"] = np.array([lag for _, lag in asked], np.int64)
    results.attrs["columns"] = [str(header.labels[position]) for position in tested]
    results.attrs["histories"] = {str(header.labels[p]): count for p, count in histories.items()}
    results.attrs.update(history=max(histories.values(), default=0), time=as_attr(time))
    results.attrs["step"] = series.timeline.step
    return by_evidence(results)


def _read_lags(lags: Any) -> list[int]:
    if _is_count(lags, _MAX_LAG) and lags > 0:
        return list(range(1, lags + 1))
    listed = list(lags) if isinstance(lags, Iterable) else []
    if not listed or not all(_is_count(lag, _MAX_LAG) for lag in listed):
        raise ValueError(
            f"lags={lags!r} is not valid: use an integer from 1 to {_MAX_LAG:,}, or a list of "
            "integers from 0. To let y lead, swap x and y."
        )
    return sorted({int(lag) for lag in listed})


def _is_count(value: Any, most: int) -> bool:
    return (
        isinstance(value, numbers.Integral)
        and not isinstance(value, bool)
        and 0 <= int(value) <= most
    )
