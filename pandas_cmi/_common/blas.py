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
_keeper: "_Keeper | None" = None
_own = threading.local()  # whether this thread is inside the limit already
_limits: list[Any] = []  # in force; each knows what to restore


@functools.cache
def _libraries() -> Any:
    """Found once, since the search takes milliseconds."""
    import scipy.linalg  # noqa: F401  (it may bring a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _limited() -> Iterator[None]:
    """Limits the libraries that this thread finds unlimited, and restores only those."""
    loose = [
        library.filepath for library in _libraries().lib_controllers if library.num_threads != 1
    ]
    if not loose:
        yield
        return
    with _libraries().select(filepath=loose).limit(limits=1) as limit:
        _limits.append(limit)
        try:
            yield
        finally:
            _limits.remove(limit)


class _Keeper(threading.Thread):
    """Holds a process-wide limit for as long as any call needs it.

    threadpoolctl lets only the thread that set such a limit lift it, and calls end in any order.
    """

    def __init__(self) -> None:
        super().__init__(name="pandas_cmi BLAS limit", daemon=True)
        self.ready, self.done = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with _limited():
                self.ready.set()
                self.done.wait()
        finally:
            self.ready.set()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold the BLAS to one thread until the last call that needs that has ended."""
    global _users, _keeper
    process = os.getpid()
    if getattr(_own, "process", None) == process:
        yield
        return
    _libraries()
    try:
        with _lock:
            _users += 1
            if _keeper is None:
                _keeper = _Keeper()
                _keeper.start()
                _keeper.ready.wait()
        # MKL and OpenMP builds keep a limit for each thread, and the caller may hold one already.
        with _limited():
            _own.process = process
            yield
    finally:
        _own.process = None
        if process == os.getpid():
            with _lock:
                _users -= 1
                if not _users and _keeper is not None:
                    keeper, _keeper = _keeper, None
                    keeper.done.set()
                    keeper.join()


def _after_fork() -> None:
    """The threads that held the lock and the limits do not exist in the child."""
    global _lock, _users, _keeper
    _lock, _users, _keeper = threading.Lock(), 0, None
    for limit in reversed(_limits):
        limit.restore_original_limits()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
