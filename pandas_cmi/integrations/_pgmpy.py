"""A ``ci_test`` for pgmpy."""

import threading
from collections.abc import Hashable, Iterable
from typing import Any, Unpack

import pandas as pd

from .._common.options import Keywords, Options
from ._memo import Memo


class PgmpyTest:
    """A conditional independence test for pgmpy's searches and metrics, bound to one frame.

    Parameters
    ----------
    df : DataFrame
        The data. pgmpy passes only column names, so fit PC on the same frame.
    **options
        As for `pandas_cmi.test`.

    Attributes
    ----------
    p_value_, statistic_, effect_size_ : float
        Of the calling thread's latest test. The effect size is the statistic, cut at 0.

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
        significance_level: float = Options.alpha,
        **_: Any,
    ) -> bool:
        """The same as `is_independent`."""
        return self.is_independent(X, Y, Z, significance_level)

    def is_independent(
        self,
        X: Hashable,
        Y: Hashable,
        Z: Iterable[Hashable] = (),
        significance_level: float = Options.alpha,
    ) -> bool:
        """Whether independence of X and Y given Z is not rejected."""
        # A level under the usual p-value floor needs more permutations.
        return self._remembered(self._memo.ask(X, Y, Z, significance_level))[1] > significance_level

    def run_test(self, X: Hashable, Y: Hashable, Z: Iterable[Hashable] = ()) -> tuple[float, float]:
        """The statistic, in nats, and the p-value."""
        return self._remembered(self._memo.ask(X, Y, Z))

    def _remembered(self, answer: tuple[float, float]) -> tuple[float, float]:
        self._latest.statistic, self._latest.pvalue = answer
        return answer

    @property
    def p_value_(self) -> float:
        return float(self._latest.pvalue)

    @property
    def statistic_(self) -> float:
        return float(self._latest.statistic)

    @property
    def effect_size_(self) -> float:
        return max(0.0, self.statistic_)

    def __getstate__(self) -> Memo:
        return self._memo

    def __setstate__(self, memo: Memo) -> None:
        self._memo, self._latest = memo, threading.local()
