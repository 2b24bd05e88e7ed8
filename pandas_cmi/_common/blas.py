"""One BLAS thread while we fit.

Our matrices are small, and our own threads already fill the CPUs. Under such load
OpenBLAS's spinning threads make a fit tens of times slower. threadpoolctl does this job
for more libraries, but is not a dependency; where no control is found, nothing changes.
"""

import ctypes
import functools
import itertools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_lock = threading.Lock()
_users = 0
_saved: list[int] = []


@functools.cache
def _controls() -> list[tuple[Any, Any]]:
    """The getter and setter of the OpenBLAS that NumPy links, and of SciPy's."""
    from numpy.linalg import _umath_linalg
    from scipy.linalg import cython_lapack

    found = []
    modules = _umath_linalg, cython_lapack
    for module, prefix, suffix in itertools.product(modules, ("scipy_", ""), ("64_", "")):
        with suppress(OSError, AttributeError):
            library = ctypes.PyDLL(module.__file__)
            getter, setter = (f"{prefix}openblas_{v}_num_threads{suffix}" for v in ("get", "set"))
            found.append((library[getter], library[setter]))
    return found


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave restores it."""
    global _users
    with _lock:
        if not _users:
            _saved[:] = [get() for get, _ in _controls()]
            _set([1] * len(_saved))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _set(_saved)


def _set(counts: list[int]) -> None:
    for (_, set_threads), count in zip(_controls(), counts, strict=True):
        set_threads(count)


def _after_fork() -> None:
    global _lock
    _lock = threading.Lock()  # the thread that held it does not exist in the child


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
