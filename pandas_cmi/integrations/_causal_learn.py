"""A registered test for causal-learn."""

import uuid
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._common.errors import needs_extra
from .._common.options import Keywords
from ._memo import Memo

with needs_extra("causal-learn", "causal-learn"):
    from causallearn.utils.cit import CIT_Base, register_ci_test


def register_causal_learn(
    df: pd.DataFrame, name: str | None = None, **options: Unpack[Keywords]
) -> tuple[np.ndarray, str]:
    """Register a test on this frame for causal-learn's ``pc`` and ``fci``.

    causal-learn takes a float array, which would lose the columns' kinds. The test
    therefore reads the frame itself, and the array only stands in for it.

    Parameters
    ----------
    df : DataFrame
        The data. causal-learn's registry keeps a copy until `name` is used again.
    name : str, optional
        The name to register. By default each call makes up a new one.
    **options
        As for `pandas_cmi.test`. For a search at a level under 0.001, pass that level
        as `alpha` here too, so that enough permutations are drawn.

    Returns
    -------
    data : ndarray
        The stand-in: each value's code. Pass it on unchanged.
    name : str
        For ``pc(data, indep_test=name)`` or ``fci(data, name)``.
    """
    memo = Memo(df, options)
    codes = np.column_stack([pd.factorize(column)[0] for _, column in df.items()]).astype(float)
    name = name or f"pandas_cmi_{uuid.uuid4().hex}"
    bound = {"_memo": memo, "_codes": codes.copy(), "method": name}
    register_ci_test(name, type(_Test.__name__, (_Test,), bound))
    return codes, name


class _Test(CIT_Base):
    """causal-learn makes the instance, so a subclass for each frame carries the data."""

    _memo: Memo
    _codes: np.ndarray
    method: str

    def __init__(self, data: np.ndarray, **keywords: Any) -> None:
        if not np.array_equal(data, self._codes):
            raise ValueError(
                "This is not the array that register_causal_learn returned; "
                "register the frame that you want to search."
            )
        super().__init__(data, **keywords)
        self._memo, self.method = self._memo, self.method  # onto the instance, to be pickled

    def __call__(self, X: int, Y: int, condition_set: Iterable[int] | None = None) -> float:
        labels = self._memo.frame.columns
        given = [] if condition_set is None else [labels[i] for i in condition_set]
        return self._memo.ask(labels[X], labels[Y], given)[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (_Test,), self.__dict__
