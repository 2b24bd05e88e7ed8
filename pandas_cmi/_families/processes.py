"""Processes for a long family of short tests, which spend too much time in Python for threads.

They are joblib's, since those do not import the caller's script, and so need no ``__main__`` guard.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .._columns.store import ColumnStore
from .._common.progress import Progress
from .remote import Remote, connect

_MOST_PROCESSES = 8  # each has its own copy of the libraries, the columns and their fits
_LEAST_WATCHED, _WORTH_A_START = 1.0, 10.0  # seconds; a process takes about three to start


class Pace:
    """Tells from the latest two stretches of a call's work whether it will clearly run long.

    The faster one counts, since the other may have compiled kernels or made fits that all share.
    """

    def __init__(self, progress: Progress) -> None:
        self._progress, self._watched = progress, 0.0
        self._rates = 0.0, 0.0  # seconds for a unit of progress
        self.will_run_long = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        start, done = time.monotonic(), self._progress.done
        yield
        seconds, work = time.monotonic() - start, max(self._progress.done - done, 1)
        self._rates, self._watched = (self._rates[1], seconds / work), self._watched + seconds
        ahead = min(self._rates) * self._progress.remaining
        self.will_run_long = self._watched >= _LEAST_WATCHED and ahead >= _WORTH_A_START


def is_inside_a_pool() -> bool:
    """There each of the caller's workers would start processes of its own."""
    is_main = threading.current_thread() is threading.main_thread()
    return not is_main or multiprocessing.parent_process() is not None


@contextmanager
def start_processes(count: int, store: ColumnStore) -> Iterator[Remote]:
    """They live for one call only."""
    from joblib.externals.loky import ProcessPoolExecutor

    count = min(count, _MOST_PROCESSES)
    executor = ProcessPoolExecutor(count, initializer=_prepare_worker, initargs=(os.getpid(),))
    # Its queue holds two batches for each worker, and it fails to shut down while more are waiting.
    with connect(executor, store, batches=2) as remote:
        try:
            yield remote
        finally:  # before any job is cancelled, after which joblib fails to end its workers
            executor.shutdown(kill_workers=True)


def _prepare_worker(caller: int) -> None:
    from joblib.externals.loky import process_executor

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, which then ends them
    # Our caches have a bound of their own. joblib would take them for a leak, and warn.
    process_executor._MAX_MEMORY_LEAK_SIZE = 2**62
    if os.name == "posix":  # elsewhere the parent may be a launcher, and its id never changes
        threading.Thread(target=_end_with_the_caller, args=(caller,), daemon=True).start()


def _end_with_the_caller(caller: int) -> None:
    """A caller that is killed, as a notebook's kernel often is, cannot end its workers."""
    while os.getppid() == caller:
        time.sleep(1)
    os._exit(1)
