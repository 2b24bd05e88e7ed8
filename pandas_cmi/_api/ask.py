"""One question about x and y."""

from typing import Unpack

import numpy as np
import pandas as pd

from .._columns.counts import by_original_row
from .._columns.frames import Frame
from .._columns.labels import Header
from .._columns.question import Question
from .._columns.store import ColumnStore
from .._common.errors import UntestableError
from .._common.notes import sentences
from .._common.options import Keywords, Labels, Options
from .._common.sequential import TestResult
from .._families import single
from .._families.schedule import run_family
from .docs import with_passages
from .load import load, opened, refuse_survey
from .results import Named, results_frame, warn_of


@with_passages
def test(
    df: Frame, x: Labels, y: Labels, given: Labels | None = None, **options: Unpack[Keywords]
) -> pd.DataFrame:
    """Test whether x and y are independent, given other columns.

    Parameters
    ----------
    {frame}
    {question}
    {method_options}
    {estimate_options}
    {kind_options}
    {permutation_options}
    {correction_options}

    Returns
    -------
    DataFrame
        One row.
        {columns}

    Raises
    ------
    KeyError
        If a label is not in the frame.
    TypeError, ValueError
        If an option is not valid, or the columns cannot be tested.

    Notes
    -----
    Rows must be independent draws, unless `groups` is passed; for a time series see
    `lagged`. The test is exact if `given` is empty or categorical, unless most of its
    combinations have only a few rows, and approximate otherwise. By default the p-value combines
    several statistics, so it can be small even where ``statistic`` is near 0. A large p-value does
    not prove independence.

    References
    ----------
    .. [1] Popescu, Gerhardus and Runge (2023), "Non-parametric Conditional Independence
       Testing for Mixed Continuous-Categorical Variables", arXiv:2310.11132.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> age = rng.uniform(5, 15, 300)
    >>> shoe, reading = age + rng.normal(size=(2, 300))
    >>> df = pd.DataFrame({"age": age, "shoe": shoe, "reading": reading})
    >>> df.cmi.test("shoe", "reading").reject.item()
    True
    >>> df.cmi.test("shoe", "reading", given="age").reject.item()
    False
    """
    checked, header = opened(df, options)
    question = header.question(x, y, given)
    result = result_of(header, question, checked)
    warn_of([result])
    return results_frame([name_of(header, question, x, y)], [result], checked)


test.__test__ = False  # type: ignore[attr-defined]  # or pytest collects it wherever imported


@with_passages
def estimate(
    df: Frame, x: Labels, y: Labels, given: Labels | None = None, **options: Unpack[Keywords]
) -> float:
    """Estimate the conditional mutual information of x and y.

    Parameters
    ----------
    {frame}
    {question}
    {estimate_options}
    {kind_options}

    Returns
    -------
    float
        In nats: the ``statistic`` of `test` under the same options, up to 20,000 rows. It is not
        clipped, so it can be negative where the truth is near 0.

    Examples
    --------
    >>> df = pandas_cmi.datasets.independent_z(2000)
    >>> round(df.attrs["cmi"], 1), round(df.cmi.estimate("x", "y", given="c0"), 1)
    (1.1, 1.0)
    """
    return single.pointwise(*_load_question("estimate", df, x, y, given, options)).estimate


@with_passages
def pointwise(
    df: Frame, x: Labels, y: Labels, given: Labels | None = None, **options: Unpack[Keywords]
) -> pd.Series:
    """Split the estimate into each row's term, to see where the dependence lives.

    Parameters
    ----------
    {frame}
    {question}
    {estimate_options}
    {kind_options}

    Returns
    -------
    Series
        On the frame's index, with NaN for dropped rows. Its mean, weighted by any `counts`, is
        `estimate`. Single
        terms are noisy; average them over groups.

    Examples
    --------
    >>> df = pandas_cmi.datasets.cluster_confounder(1000, dependent=True)
    >>> terms = df.cmi.pointwise("x", "y", given="c0")
    >>> int(terms.groupby(df["c0"], observed=True).mean().idxmax())
    0
    """
    checked, header = opened(df, options)
    terms = single.pointwise(*_asked("pointwise", header, x, y, given, checked)).terms
    return pd.Series(by_original_row(terms, header.counts), header.table.index, name="pointwise")


@with_passages
def null_distribution(
    df: Frame, x: Labels, y: Labels, given: Labels | None = None, **options: Unpack[Keywords]
) -> np.ndarray:
    """Draw the permuted statistics against which ``method="knn"`` judges the estimate.

    Parameters
    ----------
    {frame}
    {question}
    {estimate_options}
    {kind_options}
    {permutation_options}

    Returns
    -------
    ndarray
        In nats: the very values behind `test` with the same integer `n_permutations` and
        `rng`, in the order drawn. "auto" gives 999.

    Notes
    -----
    These give the p-value of ``statistic`` alone, whatever `method` is. The default p-value
    also looks at other scales, and can be small while the estimate lies among these values.

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300)
    >>> df.cmi.null_distribution("x", "y", given=["z0", "c0"], n_permutations=99).shape
    (99,)
    """
    return single.null_distribution(*_load_question("null_distribution", df, x, y, given, options))


def result_of(header: Header, question: Question, options: Options) -> TestResult:
    header.refuse_marks(options, question.x + question.y)
    [result] = run_family(load(header, question.columns, options), [question])
    if not result.is_tested:
        raise UntestableError(sentences(result.notes))
    return result


def name_of(header: Header, question: Question, x: object, y: object) -> Named:
    """A variable that was written as a list is reported as a tuple."""
    first, second = (
        header.named(positions) if header.is_several(written) else header.labels[positions[0]]
        for written, positions in ((x, question.x), (y, question.y))
    )
    return Named(first, second, header.named(question.given))


def _load_question(
    call: str, df: Frame, x: Labels, y: Labels, given: Labels | None, options: Keywords
) -> tuple[ColumnStore, Question]:
    checked, header = opened(df, options)
    return _asked(call, header, x, y, given, checked)


def _asked(
    call: str, header: Header, x: Labels, y: Labels, given: Labels | None, options: Options
) -> tuple[ColumnStore, Question]:
    refuse_survey(options, call, "it counts all neighbours alike; use test or effect")
    question = header.question(x, y, given)
    return load(header, question.columns, options, for_tests=False), question
