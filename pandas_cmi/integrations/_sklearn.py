"""A feature selector for scikit-learn."""

import importlib
import itertools
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from .. import links, screen, select
from .._columns.frames import as_pandas, is_frame
from .._columns.labels import Header
from .._common.errors import needs_extra, warn
from .._common.options import Labels, Options

with needs_extra("sklearn", "scikit-learn"):
    from sklearn import get_config
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

_METHODS: dict[str, Any] = {"select": select, "screen": screen, "links": links}


class CMISelector(SelectorMixin, BaseEstimator):
    """Keep the columns that carry information on the target.

    A DataFrame may mix numbers, strings and missing values, and comes out as a DataFrame with
    its dtypes intact. So may a polars frame or an Arrow table.

    Parameters
    ----------
    method : {"select", "screen", "links"}, default "select"
        "select" is `pandas_cmi.select`, which drops redundant columns. "screen" keeps
        every discovery of `pandas_cmi.screen`, and "links" of `pandas_cmi.links`, which is
        much faster on a wide frame.
    given : label or list of labels, optional
        Columns that are accounted for, and always kept.
    target : {"auto", "numeric", "categorical"}, default "auto"
        The kind of y. "auto" goes by its dtype, so integer classes count as numbers.
    alpha : float, default 0.05
    options : dict, optional
        Any other options of `pandas_cmi.test`.

    Attributes
    ----------
    results_ : DataFrame
        The results frame behind the choice.
    support_ : ndarray of bool
        Whether each column is kept.
    """

    def __init__(
        self,
        *,
        method: Literal["select", "screen", "links"] = "select",
        given: Labels | None = None,
        target: Literal["auto", "numeric", "categorical"] = "auto",
        alpha: float = Options.alpha,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.given = given
        self.target = target
        self.alpha = alpha
        self.options = options

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Choose the columns. Rows of X, y and `groups` are matched by position."""
        if self.method not in _METHODS:
            raise ValueError(f"method={self.method!r} is not valid: use one of {list(_METHODS)}.")
        _check_order(X, y)
        X = as_pandas(X) if is_frame(X) else _as_objects(X)
        checks = {"skip_check_array": is_frame(X), "dtype": None, "ensure_all_finite": False}
        X, _ = validate_data(self, X, y, **checks)
        if len(X) == 1:
            raise ValueError("X has 1 sample, and selection needs at least 4.")
        frame = pd.DataFrame(X).copy(deep=False)
        labels = frame.columns.tolist()
        frame.columns = pd.Index(labels, dtype=object, tupleize_cols=False)
        options: dict[str, Any] = {"alpha": self.alpha, **(self.options or {})}
        name = _added(frame, "target", self._target(y, len(frame)))
        if groups is not None:
            if options.get("groups") is not None:
                raise ValueError("groups is both passed to fit and in options; choose one.")
            options["groups"] = _added(frame, "groups", _column(groups, len(frame), "groups"))
        self.results_ = _METHODS[self.method](frame, y=name, given=self.given, **options)
        if len(skipped := self.results_[self.results_["pvalue"].isna()]):
            warn(f"Skipped {skipped['x'].tolist()}, as untestable: {skipped['note'].iloc[0]}.")
        if self.method == "select":
            _warn_of_notes(self.results_)
        header = Header(frame)
        kept = {*self.results_["x"][self.results_.get("reject", slice(None))]}
        kept |= {*header.named(header.find(self.given, "given"))}
        self.support_ = np.array([label in kept for label in labels])
        return self

    def transform(self, X: Any) -> Any:
        """Keep the chosen columns."""
        if not is_frame(X):
            return super().transform(_as_objects(X))
        check_is_fitted(self)
        validate_data(self, as_pandas(X[:0]), skip_check_array=True, reset=False)
        if not self.support_.any():  # as scikit-learn says it of an array
            warn("No features were selected: no column is linked to y clearly enough.")
        if isinstance(X, pd.DataFrame):
            return X.iloc[:, self.support_]
        names = X.column_names if hasattr(X, "column_names") else X.columns
        kept = X.select(list(itertools.compress(names, self.support_)))
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        output = output or get_config()["transform_output"]
        # scikit-learn can put neither sort of frame into the other's container.
        if output == "polars" and hasattr(kept, "column_names"):
            return importlib.import_module("polars").from_arrow(kept)
        return as_pandas(kept) if output == "pandas" else kept

    def _target(self, y: Any, n: int) -> pd.Series:
        column = _column(y, n, "y")
        if self.target == "auto":
            return column
        if self.target not in ("numeric", "categorical"):
            raise ValueError(
                f"target={self.target!r} is not valid: use 'auto', 'numeric' or 'categorical'."
            )
        return column.astype(float) if self.target == "numeric" else column.astype("category")

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.target_tags.required = True
        return tags


def _warn_of_notes(results: pd.DataFrame) -> None:
    """A pipeline shows no results frame, so the notes on the kept columns come as one warning."""
    if notes := dict.fromkeys(results["note"][results["note"] != ""]):
        warn("Some of the columns that were kept have a note in results_:\n" + "\n".join(notes))


def _check_order(X: Any, y: Any) -> None:
    if not isinstance(X, pd.DataFrame) or not isinstance(y, pd.Series | pd.DataFrame):
        return
    if len(X) == len(y) and not X.index.equals(y.index) and X.index.isin(y.index).all():
        warn(
            "X and y have the same index labels in a different order, but rows are matched by "
            "position; pass y.loc[X.index] to match them by label."
        )


def _column(values: Any, n: int, role: str) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series | pd.Categorical):
        values = np.asarray(values)
        values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.shape != (n,):
        raise ValueError(f"{role} must be one column of {n} values, but has shape {values.shape}.")
    return pd.Series(values).reset_index(drop=True)


def _added(frame: pd.DataFrame, name: str, values: pd.Series) -> str:
    while name in frame.columns or name in frame.index.names:
        name += "_"
    frame[name] = values.array
    return name


def _as_objects(X: Any) -> Any:
    """NumPy would turn the numbers of mixed rows into text."""
    is_mixed = isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US"
    return np.array(X, object) if is_mixed else X
