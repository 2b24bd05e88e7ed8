"""The options, their defaults and their limits."""

import contextlib
import dataclasses
import numbers
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, Literal, TypedDict, get_args

import numpy as np

from .errors import suggestion

MAX_ROWS = 10_000_000
MAX_COLUMNS = 500  # in one test
MAX_PAIRS = 2_000_000
MAX_PRESCREENED_PAIRS = 5_000_000_000  # all those of 100,000 columns
MAX_PERMUTATIONS = 10_000_000
MAX_K_PERM = 1000
AUTO_PERMUTATIONS = 999  # the most that "auto" draws, unless a correction needs more
MAX_JOBS = 1024
MARKS = "groups", "counts", "weights", "strata"  # options whose columns describe the rows

Labels = Hashable | Iterable[Hashable]
EstimatorName = Literal["msinf", "ms", "zmadg", "ksg", "gkov"]
Method = Literal["auto", "knn", "multiscale"]
KRule = Literal["local", "global", "cluster_size"]
Transform = Literal["auto", "rank", "standardize", "scale", "none"]
Ties = Literal["digamma", "log"]
Missing = Literal["drop", "raise", "category", "fill"]


class Keywords(TypedDict, total=False):
    """The options as editors and type checkers see them."""

    estimator: EstimatorName
    k: int | float | None
    k_rule: KRule
    transform: Transform
    detrend: bool
    ties: Ties
    categorical: Labels | None
    numeric: Labels | None
    missing: Missing
    n_permutations: int | Literal["auto"]
    k_perm: int
    correction: str | None
    alpha: float
    rng: int | np.random.Generator | None
    n_jobs: int
    progress: bool | Literal["auto"]
    method: Method
    groups: Labels | None
    counts: Hashable | None
    weights: Hashable | None
    strata: Labels | None


@dataclasses.dataclass(frozen=True)
class Options:
    """Validated options. ``rng`` has become an integer seed, and ``method`` is decided."""

    estimator: EstimatorName = "msinf"
    k: int | float | None = None
    k_rule: KRule = "local"
    transform: Transform = "auto"
    detrend: bool = True
    ties: Ties = "digamma"
    categorical: Labels | None = None
    numeric: Labels | None = None
    missing: Missing = "drop"
    n_permutations: int | Literal["auto"] = "auto"
    k_perm: int = 5
    correction: str | None = "fdr_bh"
    alpha: float = 0.05
    rng: int = 0
    n_jobs: int = -1
    progress: bool | Literal["auto"] = "auto"
    method: Method = "auto"
    groups: Labels | None = None
    counts: Hashable | None = None
    weights: Hashable | None = None
    strata: Labels | None = None

    @property
    def first_cap(self) -> int:
        """The most null draws of a test, before any correction asks for more."""
        return AUTO_PERMUTATIONS if self.n_permutations == "auto" else self.n_permutations

    def declared(self, *names: str) -> str | None:
        """The first of these options that was passed."""
        return next((name for name in names if getattr(self, name) is not None), None)


# What other libraries call our options.
_ELSEWHERE = dict.fromkeys(["cluster", "clusters", "psu", "ids"], "groups") | {"seed": "rng"}
_REPLICATES = re.compile(r"rep.*(weight|wg?t)")
NO_REPLICATES = (
    "weights takes the label of one column, and replicate weights are not supported. Pass the "
    "full-sample weight as weights=, and the file's sampling units and strata as groups= and "
    "strata=. If it has neither, estimates are still right, but intervals may be too short."
)


def validate(keywords: Mapping[str, Any]) -> Options:
    """Check what the user passed, before any work."""
    checked = {}
    for name, value in keywords.items():
        if _REPLICATES.match(name):
            raise TypeError(f"{name!r} is not an option here: {NO_REPLICATES}")
        if name not in _CHECKS:
            raise TypeError(
                f"{name!r} is not an option here.{suggestion(_ELSEWHERE.get(name, name), _CHECKS)} "
                f"The options are {', '.join(_CHECKS)}."
            )
        checked[name] = _CHECKS[name](
            name, value.item() if isinstance(value, np.generic) else value
        )
    options = Options(**checked)
    if options.counts is not None and (survey := options.declared("weights", "strata")):
        raise ValueError(
            f"counts= and {survey}= cannot be combined. Use counts= if a row stands for so many "
            "observations that were all made, and weights= if it is one observation that speaks "
            "for others who were not sampled."
        )
    return dataclasses.replace(options, method=_method_of(options))


def _method_of(options: Options) -> Method:
    """A call that spells out the plain test gets it, unless only the other can serve."""
    design = options.declared("weights", "strata", "groups")
    if design and (options.method == "knn" or not options.detrend):
        raise ValueError(
            f"{design}= needs method='multiscale' and detrend=True, because the plain test "
            "permutes single rows as equals; leave those options at their defaults."
        )
    if options.method == "multiscale" and not options.detrend:
        raise ValueError(
            "method='multiscale' tests residuals, so it needs detrend=True; "
            "use method='knn' for the published test."
        )
    if options.method != "auto":
        return options.method
    spelt = options.estimator, options.k, options.detrend, options.n_permutations
    is_plain = spelt != (Options.estimator, Options.k, Options.detrend, Options.n_permutations)
    return "knn" if is_plain and not design else "multiscale"


def _refuse(name: str, value: object, allowed: str, *types: type) -> Exception:
    right_type = isinstance(value, types) and not isinstance(value, bool)
    error = ValueError if right_type else TypeError
    return error(f"{name}={value!r} is not valid: use {allowed}.")


def _is_integer(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


def _one_of(choices: Any) -> Any:
    def check(name: str, value: Any) -> Any:
        if isinstance(value, str) and value in get_args(choices):
            return value
        raise _refuse(name, value, "one of " + ", ".join(map(repr, get_args(choices))), str)

    return check


def _k(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, float) and 0 < value < 1):
        return value
    if _is_integer(value) and value >= 1:
        return min(value, MAX_ROWS)
    allowed = "an integer of at least 1, a float strictly between 0 and 1, or None"
    raise _refuse(name, value, allowed, int, float)


def _flag(name: str, value: Any) -> Any:
    if isinstance(value, bool):
        return value
    raise _refuse(name, value, "True or False")


def _progress(name: str, value: Any) -> Any:
    if isinstance(value, bool) or (isinstance(value, str) and value == "auto"):
        return value
    raise _refuse(name, value, "True, False or 'auto'", str)


def _n_permutations(name: str, value: Any) -> Any:
    if _is_integer(value) and 1 <= value <= MAX_PERMUTATIONS:
        return value
    if isinstance(value, str) and value == "auto":
        return value
    raise _refuse(name, value, f"'auto' or an integer from 1 to {MAX_PERMUTATIONS:,}", int, str)


def _k_perm(name: str, value: Any) -> Any:
    if _is_integer(value) and 2 <= value <= MAX_K_PERM:
        return value
    raise _refuse(name, value, f"an integer from 2 to {MAX_K_PERM} (a row is its own donor)", int)


def _correction(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == Options.correction):
        return value
    from statsmodels.stats.multitest import multipletests

    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            multipletests([0.5], method=value)
            return value
    methods = "'fdr_bh', 'fdr_by', 'holm' or 'bonferroni'"
    raise _refuse(name, value, f"None or a method of statsmodels' multipletests, as {methods}", str)


def _alpha(name: str, value: Any) -> Any:
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise _refuse(name, value, "a level strictly between 0 and 1, such as 0.05", int, float)


def _rng(name: str, value: Any) -> Any:
    if _is_integer(value) and value >= 0:
        return value
    if value is None or isinstance(value, np.random.Generator):
        return int(np.random.default_rng(value).integers(2**63))
    raise _refuse(name, value, "an integer of at least 0, a numpy.random.Generator or None", int)


def _n_jobs(name: str, value: Any) -> Any:
    if _is_integer(value) and 0 < abs(value) <= MAX_JOBS:
        return value
    raise _refuse(name, value, f"a number of threads from 1 to {MAX_JOBS}, or -1 for all CPUs", int)


def _labels(name: str, value: Any) -> Any:
    # A list, so that an iterator survives being read twice. The frame checks the labels.
    is_one = isinstance(value, str | bytes | tuple) or not isinstance(value, Iterable)
    return value if is_one else list(value)


def _one_label(name: str, value: Any) -> Any:
    if isinstance(value, Hashable):
        return value
    is_list = isinstance(value, Collection) and len(value) > 1
    if is_list and (getattr(value, "ndim", 1) > 1 or all(isinstance(v, str) for v in value)):
        raise TypeError(NO_REPLICATES)
    raise TypeError(f"{name} takes the label of one column; add the values to the frame first.")


_CHECKS = {
    "estimator": _one_of(EstimatorName),
    "k": _k,
    "k_rule": _one_of(KRule),
    "transform": _one_of(Transform),
    "detrend": _flag,
    "ties": _one_of(Ties),
    "categorical": _labels,
    "numeric": _labels,
    "missing": _one_of(Missing),
    "n_permutations": _n_permutations,
    "k_perm": _k_perm,
    "correction": _correction,
    "alpha": _alpha,
    "rng": _rng,
    "n_jobs": _n_jobs,
    "progress": _progress,
    "method": _one_of(Method),
    "groups": _labels,
    "counts": _labels,
    "weights": _one_label,
    "strata": _labels,
}
