"""One BLAS thread while we fit.

Our matrices are small, and our own threads already fill the CPUs. Under such load a
BLAS's spinning threads make a fit tens of times slower.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None  # knows what to restore


@functools.cache
def _libraries() -> Any:
    """Found once, since the search takes milliseconds."""
    import scipy.linalg  # noqa: F401  (it may bring a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave restores it."""
    global _users, _limit
    with _lock:
        # OpenMP builds keep the setting for each thread, so every entrant sets it.
        limit = _libraries().limit(limits=1)
        _limit, _users = _limit or limit, _users + 1
    process = os.getpid()
    try:
        yield
    finally:
        if process == os.getpid():
            with _lock:
                _users -= 1
                if not _users:
                    _restore()


def _restore() -> None:
    global _limit
    if _limit is not None:
        _limit.restore_original_limits()
        _limit = None


def _after_fork() -> None:
    """The threads that held the lock and the limit do not exist in the child."""
    global _lock, _users
    _lock, _users = threading.Lock(), 0
    _restore()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
