"""Progress bars, and a line on the wait while kernels compile."""

import functools
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Literal

from .._kernels.compile import when_compiling

_PATIENCE = 2.0  # seconds of work before an automatic bar appears
_FORMAT = "{percentage:3.0f}%|{bar}| {elapsed} elapsed, {remaining} left"
_COMPILING = "pandas_cmi is compiling its kernels, for up to half a minute. Later runs reuse them."


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@functools.cache
def _announce_compiling() -> None:
    """Once in a process."""
    print(_COMPILING, file=sys.stderr, flush=True)


class Progress:
    """Counts permutations, drawn or spared. tqdm is loaded only once there is a bar to draw."""

    def __init__(self, shown: bool | Literal["auto"]) -> None:
        self.is_shown = _someone_is_watching() if shown == "auto" else shown
        self._keep = shown is True
        self._due = time.monotonic() + (0 if self._keep else _PATIENCE)
        self._total = self.done = 0.0
        self._bar: Any = None

    @property
    def remaining(self) -> float:
        return self._total - self.done

    def expect(self, amount: float) -> None:
        """So much more work is coming, unless that is known already."""
        self._total = max(self._total, self.done + amount)
        self.advance(0)

    def advance(self, amount: float) -> None:
        self.done += amount
        if self._bar is not None:
            self._bar.total = self._total
            self._bar.update(min(amount, self._total - self._bar.n))
        elif self.is_shown and time.monotonic() >= self._due:
            self._bar = _tqdm()(
                total=self._total, initial=self.done, leave=self._keep, bar_format=_FORMAT
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _tqdm() -> Any:
    # tqdm.auto warns in a notebook without widgets, where the text bar works well.
    from importlib.util import find_spec

    if "ipykernel" in sys.modules and find_spec("ipywidgets"):
        from tqdm.auto import tqdm as widget

        return widget
    from tqdm import tqdm

    return tqdm


@contextmanager
def show_progress(shown: bool | Literal["auto"]) -> Iterator[Progress]:
    progress = Progress(shown)
    try:
        with when_compiling(_announce_compiling) if progress.is_shown else nullcontext():
            yield progress
    finally:
        progress.close()
