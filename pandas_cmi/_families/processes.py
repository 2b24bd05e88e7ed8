"""Processes for a long family of short tests, which spend too much time in Python for threads.

They are joblib's, since those do not import the caller's script, and so need no ``__main__`` guard.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._columns.question import Question
from .._columns.store import ColumnStore
from .remote import Remote, connect

_MAX_PROCESSES = 8  # each has its own copy of the libraries, the columns and their fits
# Work is counted in rows. A test costs about as much as so many, besides its own, and one core
# does about so many in ten seconds. A process takes three to start.
_ROWS_OF_OVERHEAD, WORTH_PROCESSES = 1000, 3_000_000
_GIVEN_FOR_A_TEST = 4  # so many given columns add the work of one test to a fit


def work_of(questions: Sequence[Question], rows: int) -> float:
    """Estimate the work of some tests, in rows: their own, and that of the fits they share."""
    fits = {(position, q.given) for q in questions for position in q.x + q.y if q.given}
    tests = len(questions) + sum(1 + len(given) / _GIVEN_FOR_A_TEST for _, given in fits)
    return tests * (rows + _ROWS_OF_OVERHEAD)


def is_inside_a_pool() -> bool:
    """There each of the caller's workers would start processes of its own."""
    is_main = threading.current_thread() is threading.main_thread()
    return not is_main or multiprocessing.parent_process() is not None


@contextmanager
def start_processes(count: int, store: ColumnStore) -> Iterator[Remote]:
    """Start worker processes that live for one call only."""
    from joblib.externals.loky import ProcessPoolExecutor

    count = min(count, _MAX_PROCESSES)
    executor = ProcessPoolExecutor(count, initializer=_prepare_worker, initargs=(os.getpid(),))
    # Its queue holds two batches for each worker, and it fails to shut down while more are waiting.
    with connect(executor, store, batches=2) as remote:
        try:
            yield remote
        except BaseException:  # before any job is cancelled, after which joblib cannot end them
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()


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
