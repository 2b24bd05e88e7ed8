"""From a frame to the columns of one call."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._columns.checks.frequency_tables import forgotten_counts, totals, weights_as_counts
from .._columns.column import Column
from .._columns.convert import ColumnKind, convert
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.rows import counted_rows, empty_last_row, read_groups, read_signs, refuse_missing
from .._columns.store import ColumnStore, Structure
from .._columns.survey import read_survey
from .._columns.time.order import read_timeline
from .._common.options import MARKS, Options, validate
from .._families.series import Series
from .._regression.filling import FillingStore


def opened(df: Frame, keywords: Any) -> tuple[Options, Header]:
    options = validate(keywords)
    return options, Header(df, options.counts)


def opened_for_sizes(df: Frame, keywords: Any) -> tuple[Options, Header]:
    """Sizes have an estimator of their own, so the options that choose one do not apply."""
    options, header = opened(df, keywords)
    fixed = "estimator", "k", "transform", "detrend"
    defaults = {name: getattr(Options, name) for name in fixed}
    return dataclasses.replace(options, method="multiscale", **defaults), header


def load(
    header: Header,
    positions: Iterable[int],
    options: Options,
    for_tests: bool = True,
    unfilled: Sequence[int] = (),
) -> ColumnStore:
    """Convert some columns, read how the rows were sampled, and return the store of one call.

    Columns that are ``unfilled`` keep their missing values under ``missing="fill"``.
    """
    columns = read_columns(header, positions, options)
    refuse_missing(columns.values(), options, counted_rows(header, options))
    structure = _structure(header, options, for_tests)
    if options.missing == "category" and options.weights is None:
        structure = structure._replace(notes=empty_last_row(header, columns.values()))
    if options.counts is not None:
        position = header.one(options.counts, "counts")
        notes = totals(header, position) + weights_as_counts(header, position)
        structure = structure._replace(notes=[*structure.notes, *notes])
    elif for_tests and not options.declared(*MARKS):
        notes = forgotten_counts(header, besides=columns)
        structure = structure._replace(notes=[*structure.notes, *notes])
    return FillingStore(columns, header.n, options, structure, unfilled)


def _structure(header: Header, options: Options, for_tests: bool) -> Structure:
    groups = read_groups(header, options)
    marks = [groups] if groups else []
    if options.declared("weights", "strata"):
        survey = read_survey(header, options, groups)
        marks = survey.marks
        # Equal weights without strata say nothing that groups do not.
        if options.strata is not None or len(np.unique(survey.weights[survey.weights > 0])) > 1:
            return Structure(marks, survey=survey)
    if groups or header.counts is not None:
        return Structure(marks, has_groups=groups is not None)
    return Structure(marks, signs=read_signs(header, for_tests))


def refuse_survey(options: Options, call: str, reason: str) -> None:
    if survey := options.declared("weights", "strata"):
        raise ValueError(f"{call} does not take {survey}=, since {reason}.")


def refuse_filling(options: Options, call: str, reason: str) -> None:
    if options.missing == "fill":
        raise ValueError(f"{call} does not take missing='fill', since {reason}.")


def load_series(header: Header, positions: Iterable[int], time: Any, options: Options) -> Series:
    """The same as `load` for `lagged`: return the columns with their order in time."""
    refuse_filling(
        options,
        "lagged",
        "it is given the past of x and y, which are never filled; use missing='drop'",
    )
    refuse_survey(
        options,
        "lagged",
        "a weight belongs to a unit's place in a sample, and not to its steps in time; "
        "add the lag as a column, and use test",
    )
    if options.counts is not None:
        raise TypeError(
            "lagged does not take counts=, since each row is one time; if the counts are what "
            "changes over time, pass them as x or y."
        )
    columns, groups = read_columns(header, positions, options), read_groups(header, options)
    refuse_missing(columns.values(), options)
    return Series(columns, read_timeline(header, time, groups, options), groups, options)


def read_columns(header: Header, positions: Iterable[int], options: Options) -> dict[int, Column]:
    """Convert each column once."""
    numeric = header.find(options.numeric, "numeric")
    categorical = header.find(options.categorical, "categorical")
    header.refuse_repeats(numeric + categorical, "is in both numeric= and categorical=")
    labels = (
        categorical + header.find(options.groups, "groups") + header.find(options.strata, "strata")
    )
    wanted: dict[int, ColumnKind] = dict.fromkeys(labels, "categorical")
    wanted |= dict.fromkeys(numeric, "numeric")
    missing_is_level, counted = options.missing == "category", counted_rows(header, options)
    return {
        i: convert(header.series(i), header.name(i), wanted.get(i), missing_is_level, counted)
        for i in sorted(set(positions))
    }
