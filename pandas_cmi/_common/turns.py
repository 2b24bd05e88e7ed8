"""Threads that run short tests take turns at the interpreter.

NumPy lets go of the GIL for microseconds at a time. Two threads that each snatch it then spend
more time waking each other than working, so one waits until the other starts a long kernel.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 0.25  # seconds; a turn is only a courtesy, so no wait for one can be a deadlock
_TO_WAKE = 700_000  # nanoseconds: shorter work is over before another thread gets going
_mine = threading.local()


@contextmanager
def taking_turns(turn: "threading.Lock") -> Iterator[None]:
    _take(turn)
    try:
        yield
    finally:
        _give_up()


@contextmanager
def others_may_run(nanoseconds: float = math.inf) -> Iterator[None]:
    """Around work that mostly runs without the GIL, for very roughly so long."""
    turn = _give_up() if nanoseconds > _TO_WAKE else None
    try:
        yield
    finally:
        if turn is not None:
            _take(turn)


@contextmanager
def waiting_for(lock: "threading.Lock") -> Iterator[None]:
    """Hold a lock, whose present holder may need a turn to finish."""
    if not lock.acquire(blocking=False):
        with others_may_run():
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _take(turn: "threading.Lock") -> None:
    _mine.turn = turn if turn.acquire(timeout=_PATIENCE) else None


def _give_up() -> "threading.Lock | None":
    turn, _mine.turn = getattr(_mine, "turn", None), None
    if turn is not None:
        turn.release()
    return turn
