"""Errors and warnings."""

import difflib
import inspect
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class CMIWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""

    __module__ = "pandas_cmi"


class UntestableError(ValueError):
    """These columns cannot be tested. A screen notes it and goes on."""


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CMIWarning, stacklevel=level)


def suggestion(wrong: object, choices: Iterable[Hashable]) -> str:
    """A sentence that offers the nearest choice, or nothing if none is near."""
    spelt = {str(choice).strip().lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(wrong).strip().lower(), spelt, n=1, cutoff=0.5)
    return f" Did you mean {spelt[nearest[0]]!r}?" if nearest else ""


@contextmanager
def needs_extra(extra: str, package: str) -> Iterator[None]:
    """Wrap the imports of an optional dependency."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"This part of pandas_cmi needs {package}: run `pip install {package}`, "
            f"or install pandas_cmi with its {extra!r} extra.",
            name=error.name,
        ) from error
