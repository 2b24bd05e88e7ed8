"""How large links are, and what is left of a column."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._columns.counts import by_original_row
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import UntestableError, warn
from .._common.notes import Kind, Subject, sentences
from .._common.options import MARKS, Keywords, Labels, Options
from .._effects.residuals import residuals_of
from .._effects.sizes.size import Size
from .._families.job import SizeJob
from .._families.runner import running
from .ask import name_of
from .docs import with_passages
from .load import load, load_series, opened_for_sizes, refuse_filling
from .results import attrs_of, labels_frame, notes_of, warn_of
from .saved import are_links, objects, require_columns, restored


@with_passages
def effect(
    df: Frame,
    x: Labels,
    y: Labels,
    given: Labels | None = None,
    confidence: float = 0.95,
    **options: Unpack[Keywords],
) -> pd.DataFrame:
    """Estimate how large a link is, with an interval.

    Parameters
    ----------
    {frame}
    {question}
    {size_options}
    {kind_options}

    Returns
    -------
    DataFrame
        One row: ``x``, ``y`` and ``given``; the columns below; ``n`` and ``note``.
        {size_columns}

    Notes
    -----
    It has an estimator of its own, tuned for accuracy and not for testing, so the options
    that choose one do not apply. The interval is no test: use `test` for that.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> z, a, b = rng.normal(size=(3, 2000))
    >>> df = pd.DataFrame({"x": z + a, "y": z - 0.6 * a + 0.8 * b, "z": z})
    >>> df.cmi.effect("x", "y", given="z")[["nats", "strength", "correlation"]].round(1)
       nats  strength  correlation
    0   0.2       0.6         -0.6
    """
    checked, header = opened_for_sizes(df, options)
    question = header.question(x, y, given)
    header.refuse_marks(checked, question.x + question.y)
    [size] = measure_all(
        load(header, question.columns, checked), [question], checked_level(confidence)
    )
    if np.isnan(size.nats.value):
        raise UntestableError(sentences(size.notes))
    warn_of([size], Subject.SIZE)
    columns = _columns([size]) | {
        "n": np.array([size.n], np.int64),
        "note": notes_of([size], Subject.SIZE),
        **_slopes([size]),
        **_bounds([size]),
    }
    result = labels_frame([name_of(header, question, x, y)], **columns)
    result.attrs = attrs_of(checked) | {"confidence": float(confidence)}
    return result


@with_passages
def effects(
    df: Frame, results: pd.DataFrame, confidence: float = 0.95, **options: Unpack[Keywords]
) -> pd.DataFrame:
    """Add the size of each link to a results frame.

    Parameters
    ----------
    {frame}
    results : DataFrame
        From `test`, `screen`, `links`, `select` or `lagged` on this data, or some of its rows. The
        kinds, `missing`, the design and the seed are taken from its ``attrs``, unless passed.
    {size_options}
    {kind_options}

    Returns
    -------
    DataFrame
        A copy with more columns, which are NaN for a pair that cannot be tested. ``note`` gains
        any doubt that concerns only the size.
        {size_columns}

    Notes
    -----
    Links that were picked for being significant tend to be smaller than they look.

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(1000, dependent=True, coupling=1)
    >>> df.cmi.effects(df.cmi.test("x", "y", given=["z0", "c0"])).correlation.round(1).item()
    0.5
    """
    require_columns(results, "x", "y", "given")
    results, header = restored(results), Header(df)
    inherited: dict[str, Any] = {
        name: results.attrs[name] for name in ("missing", "rng") if name in results.attrs
    }
    for name in ("categorical", "numeric", *MARKS):
        inherited[name] = _known(header, results.attrs.get(name))
    if "missing" not in results.attrs and not options.keys() & set(MARKS):
        warn(
            "These results have lost their attrs, so their options are unknown. If they were made "
            "with groups=, weights=, strata=, counts= or missing=, pass those again, or sizes and "
            "intervals will be wrong. Pass groups=None if there were none."
        )
    checked, header = opened_for_sizes(df, {**inherited, **options})
    rows = zip(results["x"], results["y"], results["given"], strict=True)
    questions = [header.question(*(_known(header, labels) for labels in row)) for row in rows]
    used = {position for question in questions for position in question.columns}
    if "lag" in results:
        store, questions = _lagged(header, results, questions, used, checked)
    else:
        store = load(header, used, checked)
    sizes = measure_all(store, questions, checked_level(confidence))
    warn_of(sizes, Subject.SIZE)
    sized = results.assign(**_columns(sizes), **_slopes(sizes), **_bounds(sizes))
    if "note" in results and "n" in results:
        notes = map(_with_notes_on_size, results["note"], results["n"], sizes)
        sized["note"] = objects(notes, sized.index)
    if are_links(results) and "order" in sized and "nats" not in results:
        sized["order"] = sized.pop("order")  # it is newer than the sizes, so it follows
    sized.attrs = {**results.attrs, "confidence": float(confidence)}
    return sized


@with_passages
def residuals(
    df: Frame, column: Hashable, given: Labels | None = None, **options: Unpack[Keywords]
) -> pd.DataFrame:
    """Show what is left of a column once `given` is taken out.

    Parameters
    ----------
    {frame}
    column : label
    given : label or list of labels, optional
        The columns to account for.
    {survey_options}
    {kind_options}

    Returns
    -------
    DataFrame
        On the frame's index, with NaN for dropped rows. A number gives one column: its
        normal scores less their fit. A category or a flag gives one for each level: its
        indicator less its fitted probability. Past eight levels, the rarest are "(other)".

    Examples
    --------
    >>> df = pandas_cmi.datasets.gaussian_confounder(1000)
    >>> float(df.cmi.residuals("x", given="c0").std().round(1).item())
    0.4
    """
    checked, header = opened_for_sizes(df, options)
    refuse_filling(
        checked,
        "residuals",
        "what can be filled depends on both x and y; use missing='drop', or plot.link",
    )
    if column is None or header.is_several(column):
        raise TypeError("column takes one label; call residuals once for each.")
    question = header.checked(
        Question(header.find(column, "column"), (), header.find(given, "given"))
    )
    values, examples = residuals_of(
        load(header, question.columns, checked, for_tests=False), question
    )
    labels = [header.labels[question.x[0]]]
    if examples:
        series = header.series(question.x[0])
        labels = ["(other)" if row is None else series.iloc[row] for row in examples]
    return pd.DataFrame(
        by_original_row(values, header.counts), header.table.index, pd.Index(objects(labels))
    )


def measure_all(store: ColumnStore, questions: Sequence[Question], confidence: float) -> list[Size]:
    with running(store) as runner:
        return runner.run([SizeJob(q, confidence, wants_slope=True) for q in questions])


def checked_level(confidence: Any) -> float:
    if not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise ValueError(
            f"confidence={confidence!r} is not valid: use a level strictly between 0 and 1, "
            "such as 0.95."
        )
    return float(confidence)


def _with_notes_on_size(note: str, tested: int, size: Size) -> str:
    """A test's note, and then what only its size has to add."""
    own = [each for each in size.notes if each.kind in (Kind.NO_SLOPE, Kind.ORDER)]
    if size.n != tested:
        own.append(Kind.OTHER_ROWS(n=size.n, tested=tested))
    texts = (sentences([each], Subject.SIZE) for each in own)
    return "; ".join(filter(None, [note, *(text for text in texts if text not in note)]))


def _known(header: Header, stored: Any) -> Any:
    """Stored labels have lists for tuples, and text for what a file cannot hold."""
    if stored is None:
        return None
    if (label := header.written_as(stored)) is not None:
        return label
    return [_known(header, part) for part in stored] if isinstance(stored, list | tuple) else stored


def _lagged(
    header: Header, results: pd.DataFrame, pairs: list[Question], used: set[int], options: Options
) -> tuple[ColumnStore, list[Question]]:
    """Rebuild the lagged columns and the questions behind the rows of a `lagged` result."""
    if "histories" not in results.attrs:
        raise ValueError(
            "These lagged results have lost their attrs, which say what history was given; "
            "run lagged again, or store its results as Parquet."
        )
    series = load_series(header, used, _known(header, results.attrs["time"]), options)
    histories = {p: results.attrs["histories"].get(str(header.labels[p]), 0) for p in used}
    questions = [
        series.question(pair, int(lag), histories)
        for pair, lag in zip(pairs, results["lag"], strict=True)
    ]
    return series.store(), questions


def strengths(sizes: Sequence[Size]) -> np.ndarray:
    """The values, and their lower and upper limits."""
    return np.reshape([size.strength for size in sizes], (-1, 3)).T.astype(float)


def _bounds(sizes: Sequence[Size]) -> dict[str, Any]:
    return dict(zip(["strength_low", "strength_high"], strengths(sizes)[1:], strict=True))


def _slopes(sizes: Sequence[Size]) -> dict[str, Any]:
    limits = np.reshape([size.slope for size in sizes], (-1, 3)).T.astype(float)
    return dict(zip(["slope", "slope_low", "slope_high"], limits, strict=True))


def _columns(sizes: Sequence[Size]) -> dict[str, Any]:
    nats = np.reshape([size.nats for size in sizes], (-1, 3)).T.astype(float)
    correlation = np.reshape([size.correlation for size in sizes], (-1, 3)).T.astype(float)
    return {
        **dict(zip(["nats", "nats_low", "nats_high"], nats, strict=True)),
        "strength": strengths(sizes)[0],
        **dict(
            zip(["correlation", "correlation_low", "correlation_high"], correlation, strict=True)
        ),
    }
