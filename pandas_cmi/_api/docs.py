"""Docstring passages that several functions share."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PASSAGES = {
    "frame": """\
df : DataFrame
    The data, which is never changed. The accessor supplies it; a function also takes a
    polars frame or an Arrow table. A label may name a level of the index.""",
    "question": """\
x, y : label or list of labels
    The two variables. A list is one joint variable.
given : label or list of labels, optional
    The columns to account for.""",
    "family": """\
x, y : label or list of labels, optional
    Each column in `x` is tested against each in `y`, and each unordered pair once.
    None stands for every column that is not in `given`.
given : label or list of labels, optional
    The columns to account for in every test.""",
    "given_rest": """\
given_rest : bool, default False
    Also condition each pair on all other screened columns that can be tested.""",
    "executor": """\
executor : concurrent.futures.Executor or dask.distributed.Client, optional
    Where to run the tests, in place of this process's threads.""",
    "kind_options": """\
categorical, numeric : label or list of labels, optional
    Columns whose inferred kind is overridden.
missing : {"drop", "raise", "category", "fill"}, default "drop"
    "drop" leaves out the rows that miss one of this test's columns. "category"
    keeps a missing category as a level, and still drops missing numbers. "fill" fills the missing
    values of each given column that is too weak a confounder to bias the answer, and drops the
    others.
counts : label, optional
    A column of whole numbers that says how often each row occurred.""",
    "method_options": """\
method : {"auto", "multiscale", "knn"}, default "auto"
    "multiscale" joins broad, fine and near scales in one p-value. "knn" judges ``statistic``
    alone. "auto" is "multiscale", unless the call spells out the plain test with another
    `estimator`, a `k`, ``detrend=False`` or an integer `n_permutations`.
groups : label or list of labels, optional
    Subjects, schools or firms whose rows may depend on each other. Only groups are
    taken as independent. In a survey, these are the primary sampling units.
{survey_options}""",
    "size_options": """\
confidence : float, default 0.95
    Of the intervals.
groups : label or list of labels, optional
    Subjects, schools or firms whose rows may depend on each other. In a survey, these are
    the primary sampling units.
{survey_options}""",
    "survey_options": """\
weights : label, optional
    Sampling weights, which make the question one about the population that was sampled.
strata : label or list of labels, optional
    The strata of a survey's design. Units are read inside their strata.""",
    "size_columns": """\
``nats``, ``nats_low`` and ``nats_high`` are the conditional mutual information.
``strength``, from 0 to 1, is the partial correlation that would carry as much;
``strength_low`` and ``strength_high`` bound it.
``correlation``, ``correlation_low`` and ``correlation_high`` are the signed correlation of
the normal scores once `given` is taken out; NaN where a side has no order.
``slope``, ``slope_low`` and ``slope_high`` are the change in y, in its own units, for one more
unit of x, with `given` taken out of both; NaN unless each is a number or has two levels.""",
    "estimate_options": """\
estimator : {"msinf", "ms", "zmadg", "ksg", "gkov"}, default "msinf"
    "ksg" takes numeric columns only, and "gkov" no `given`.
k : int or float, optional
    Neighbours: a count, or a share strictly between 0 and 1. By default "msinf"
    chooses it for each cluster, and the others use their published value.
k_rule : {"local", "global", "cluster_size"}, default "local"
    What a float `k` is a share of under "msinf": the smallest cluster, all rows
    where the cluster allows it, or all rows capped at the cluster's size.
transform : {"auto", "rank", "standardize", "scale", "none"}, default "auto"
    For numeric columns. "auto" ranks for "msinf" and standardises otherwise.
detrend : bool, default True
    Remove what `given` predicts, and match donors on it. False gives the
    published estimator and permutations.
ties : {"digamma", "log"}, default "digamma"
    The function of the counts where a row's k-th neighbour is tied.
n_jobs : int, default -1
    Threads; -1 is all CPUs that the process may use. Results do not depend on it.""",
    "permutation_options": """\
n_permutations : int or "auto", default "auto"
    "auto" stops once 20 null draws reach the observed one, and otherwise
    draws 999, or more if the correction needs them.
k_perm : int, default 5
    Donors for each row under "knn"; also the fewest equal rows that are shuffled exactly.
rng : int, numpy.random.Generator or None, default 0
    The seed. None takes fresh entropy.
progress : bool or "auto", default "auto"
    "auto" shows a bar after two seconds in a terminal or notebook.""",
    "correction_options": """\
correction : str or None, default "fdr_bh"
    A method of `statsmodels.stats.multitest.multipletests`.
alpha : float, default 0.05
    The level at which `reject` is decided.""",
    "columns": """\
Its columns are ``x``, ``y``, ``given``, ``statistic`` (nats), ``pvalue``,
``pvalue_adj``, ``reject``, ``n``, ``k``, ``n_permutations`` and ``note``.""",
}


def with_passages(function: Function) -> Function:
    """Replace each line of the docstring that reads ``{name}``."""
    lines = (function.__doc__ or "").split("\n")
    for i, line in enumerate(lines):
        if line.strip().startswith("{") and line.strip()[1:-1] in _PASSAGES:
            passage = _PASSAGES[line.strip()[1:-1]]
            passage = passage.replace("{survey_options}", _PASSAGES["survey_options"])
            lines[i] = textwrap.indent(passage, line[: line.index("{")])
    function.__doc__ = "\n".join(lines)
    return function
