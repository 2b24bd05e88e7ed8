"""A registered test for causal-learn."""

import hashlib
import inspect
import json
import os
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .. import __version__
from .._api.load import opened
from .._columns.convert import plain
from .._columns.labels import Header
from .._common.errors import needs_extra
from .._common.options import Keywords
from ._memo import FLOOR, Memo

with needs_extra("causal-learn", "causal-learn"):
    from causallearn.utils.cit import CIT_Base, register_ci_test


def register_causal_learn(
    df: pd.DataFrame, name: str | None = None, **options: Unpack[Keywords]
) -> tuple[np.ndarray, str]:
    """Register a test on this frame for causal-learn's ``pc`` and ``fci``.

    causal-learn takes a float array, which would lose the columns' kinds. The test
    therefore reads the frame itself, and the array only stands in for it. A search at
    any level draws the permutations that it needs. ``cache_path`` works; ``mvpc=True``
    is refused, since it retests edges with Fisher's z. Registration holds for this process only.

    ``uc_priority=3`` and ``4`` rank colliders by their p-values, which tie at 0.001. To rank
    further down, register with a small `alpha`, such as 1e-6; the search keeps its own level.

    Parameters
    ----------
    df : DataFrame
        The data. causal-learn's registry keeps a copy until `name` is used again.
    name : str, optional
        The name to register. By default each call makes up a new one.
    **options
        As for `pandas_cmi.test`.

    Returns
    -------
    data : ndarray
        The stand-in: numbers, codes for other values, and NaN for missing values. Pass it on
        unchanged. Columns named by `groups`, `weights`, `strata` or `counts` are no
        variables, and are left out.
    name : str
        For ``pc(data, indep_test=name)`` or ``fci(data, name)``.
    """
    memo = Memo(df, options)
    checked, header = opened(memo.frame, memo.options)
    marks = header.marking_rows(checked)
    labels = header.named(header.others(marks))
    as_stored = Header(memo.frame)
    data = np.column_stack([_stand_in(as_stored.series(i)) for i in header.others(marks)])
    marked = b"".join(_stand_in(as_stored.series(i)).tobytes() for i in marks)
    name = name or f"pandas_cmi_{uuid.uuid4().hex}"
    bound = {"_memo": memo, "_registered": data.copy(), "method": name}
    bound |= {"_labels": labels, "_marked": marked}
    register_ci_test(name, type(_Test.__name__, (_Test,), bound))
    return data, name


def _stand_in(column: pd.Series) -> np.ndarray:
    column = plain(column)
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    try:
        codes = pd.factorize(column, sort=True)[0]  # sorted, or distinct values are 0..n-1
    except TypeError:
        codes = pd.factorize(column.map(repr), sort=True)[0]
    return np.where(column.isna(), np.nan, codes)


class _Floor(float):
    """A p-value that no permutation reached.

    causal-learn never tells a test its level, but asks ``p > alpha``. That is when we
    learn whether more permutations are needed.
    """

    at_level: Callable[[float], float]

    def __gt__(self, level: float) -> bool:
        is_blocked = type(level) is not _Floor and 0 < level < float(self)
        return (self.at_level(level) if is_blocked else float(self)) > level

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


class _Test(CIT_Base):
    """causal-learn makes the instance, so a subclass for each frame carries the data."""

    _memo: Memo
    _registered: np.ndarray
    _labels: tuple[Any, ...]
    _marked: bytes  # the columns that describe the rows
    method: str

    def __init__(self, data: np.ndarray, cache_path: str | None = None, **keywords: Any) -> None:
        if not np.array_equal(data, self._registered, equal_nan=True):
            raise ValueError(
                "This is not the array that register_causal_learn returned; "
                "register the frame that you want to search."
            )
        if _is_called_by("mvpc_alg"):
            raise ValueError(
                "mvpc=True is not supported: it retests edges with Fisher's z, which misses "
                "nonlinear links. Use mvpc=False; each test then drops its own incomplete rows."
            )
        super().__init__(data, **keywords)
        # Onto the instance, to be pickled.
        self._memo, self._labels, self.method = self._memo, self._labels, self.method
        self._path = None if cache_path is None else Path(cache_path)
        self._stored: dict[str, Any] = {"data_hash": self._fingerprint()}
        if self._path is not None and self._path.exists():
            stored = json.loads(self._path.read_text("utf-8"))
            if stored.get("data_hash") != self._stored["data_hash"]:
                raise ValueError(
                    f"cache_path={cache_path!r} was written for other data, options or "
                    "versions; delete it, or name another file."
                )
            self._stored = stored

    def __call__(self, X: int, Y: int, condition_set: Iterable[int] | None = None) -> float:
        question = int(X), int(Y), sorted(map(int, () if condition_set is None else condition_set))
        pvalue = self._pvalue(*question)
        if pvalue > FLOOR:
            return pvalue
        floor = _Floor(pvalue)
        floor.at_level = lambda level: self._pvalue(*question, level)
        return floor

    def _pvalue(self, x: int, y: int, given: list[int], level: float | None = None) -> float:
        key = f"{min(x, y)};{max(x, y)}|{given}" + ("" if level is None else f"@{level}")
        if key not in self._stored:
            labels = self._labels
            answer = self._memo.ask(labels[x], labels[y], [labels[i] for i in given], level)
            self._stored[key] = answer[1]
            self._save()
        return float(self._stored[key])

    def _save(self) -> None:
        """After each test, since nothing tells us that a search has ended."""
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft = self._path.with_name(f"{self._path.name}.{uuid.uuid4().hex}")
            draft.write_text(json.dumps(self._stored), "utf-8")
            os.replace(draft, self._path)

    def _fingerprint(self) -> str:
        """causal-learn's own hash is of the array as printed, which leaves most of it out."""
        settings = __version__, sorted(self._memo.options.items()), self._memo.kinds
        return hashlib.sha256(
            self._registered.tobytes() + self._marked + repr(settings).encode()
        ).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (_Test,), self.__dict__


def _is_called_by(function: str) -> bool:
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != function:
        frame = frame.f_back
    return frame is not None
