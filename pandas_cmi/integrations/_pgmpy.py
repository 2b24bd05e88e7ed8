"""A ``ci_test`` for pgmpy."""

import threading
from collections.abc import Hashable, Iterable
from typing import Any, Unpack

import pandas as pd

from .._common.options import Keywords
from ._memo import FLOOR, Memo

_SMALLEST_SUMMED = 1e-6  # FisherC adds up the logarithms of p-values, which it clips here


class PgmpyTest:
    """A conditional independence test for pgmpy's searches and metrics, bound to one frame.

    ``PC`` and ``CorrelationScore`` get a decision at their own ``significance_level``.
    ``FisherC``, ``ImpliedCIs`` and ``ExpertInLoop`` get p-values. Under ``method="knn"`` these go
    below 0.001 only as far as `alpha`, and with an integer `n_permutations` they stop at its floor.
    ``FisherC`` then passes more wrong graphs. It also dilutes one failed implication among many
    that hold, so look at ``ImpliedCIs`` too.

    Parameters
    ----------
    df : DataFrame
        The data. pgmpy passes only column names, so fit PC on the same frame.
    **options
        As for `pandas_cmi.test`. `alpha` is the level wherever pgmpy names none.

    Attributes
    ----------
    p_value_, statistic_, effect_size_ : float
        Of the calling thread's latest test. The effect size is the statistic, cut at 0. The
        default test's p-values go down to 1e-6, or to a smaller `alpha`.

    Examples
    --------
    >>> df = pandas_cmi.datasets.gaussian_confounder(300)
    >>> independent = pandas_cmi.integrations.PgmpyTest(df)
    >>> independent("x", "y", []), independent("x", "y", ["c0"])
    (False, True)
    """

    def __init__(self, df: pd.DataFrame, **options: Unpack[Keywords]) -> None:
        self._memo = Memo(df, options)
        self._latest = threading.local()

    def __call__(
        self,
        X: Hashable,
        Y: Hashable,
        Z: Iterable[Hashable] = (),
        significance_level: float | None = None,
        **keywords: Any,
    ) -> Any:
        """The same as `is_independent`; or as `run_test`, if pgmpy passes ``boolean=False``."""
        if not keywords.get("boolean", True):
            return self.run_test(X, Y, Z)
        return self.is_independent(X, Y, Z, significance_level)

    def is_independent(
        self,
        X: Hashable,
        Y: Hashable,
        Z: Iterable[Hashable] = (),
        significance_level: float | None = None,
    ) -> bool:
        """Whether independence of X and Y given Z is not rejected, by default at `alpha`."""
        alpha = self._memo.checked.alpha
        level = alpha if significance_level is None else significance_level
        if level != alpha and "alpha" in self._memo.options:
            self._memo.tell_once(
                "level",
                f"pgmpy asks at its own significance_level={level}, which takes the place of "
                f"alpha={alpha}; set the level there.",
            )
        question = X, Y, list(Z)
        self._latest.question, self._latest.answer = question, self._memo.ask(*question, level)
        return bool(self._latest.answer[1] > level)

    def run_test(self, X: Hashable, Y: Hashable, Z: Iterable[Hashable] = ()) -> tuple[float, float]:
        """The statistic, in nats, and the p-value."""
        self.is_independent(X, Y, Z)
        return self.statistic_, self.p_value_

    @property
    def p_value_(self) -> float:
        """Taken past the floor only when it is read, since a search needs just the decision."""
        pvalue, options = float(self._latest.answer[1]), self._memo.checked
        # The plain test would need a million permutations, so it goes only as far as `alpha`.
        has_tail = options.method == "multiscale" and options.n_permutations == "auto"
        level = min(_SMALLEST_SUMMED, options.alpha) if has_tail else options.alpha
        if not level < pvalue <= FLOOR:
            return pvalue
        x, y, given = self._latest.question
        return min(pvalue, self._memo.ask(x, y, given, level, tells=False)[1])

    @property
    def statistic_(self) -> float:
        return float(self._latest.answer[0])

    @property
    def effect_size_(self) -> float:
        return max(0.0, self.statistic_)

    def __getstate__(self) -> Memo:
        return self._memo

    def __setstate__(self, memo: Memo) -> None:
        self._memo, self._latest = memo, threading.local()
