"""How kernels are compiled and cached.

Numba's private names only make kernels faster or the cache more forgiving. Where one is
gone, its public interface serves.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any, NoReturn, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the result on disk where possible."""
    if getattr(numba.config, "DISABLE_JIT", False):
        return cast(Function, _refuse_to_interpret)
    # Numba names its cache files after the function, and checks only the function's own file.
    function.__qualname__ += f"_{_build_digest()}"
    dispatcher = _jit(function, nogil=True)
    try:
        dispatcher._cache = _forgiving_cache(type(dispatcher._cache), function)
    except Exception:
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
            dispatcher = _jit(function, nogil=True, cache=True)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a piece of a kernel, to be inlined there."""
    return cast(Function, _jit(function, forceinline=True, **_if_known(no_cpython_wrapper=True)))


def when_compiling(tell: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Inside it, ``tell`` is called for each kernel that the cache does not have."""

    class Listener(event.Listener):
        def on_start(self, compiling: Any) -> None:
            if str(compiling.data["dispatcher"].py_func.__module__).startswith(__package__):
                tell()

        def on_end(self, compiling: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def _refuse_to_interpret(*_: Any) -> NoReturn:
    """At the call and not at import, since the variable is often set for another package."""
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, and pandas_cmi's kernels use vector instructions that run only "
        "when compiled; unset it, or set it to 0, before Python starts."
    )


def _jit(function: Function, **flags: Any) -> Any:
    # Kernels never allocate, so they do without Numba's reference counting (_nrt), which
    # would put an atomic operation around every helper call.
    private = _if_known(_nrt=False, no_cfunc_wrapper=True)
    return numba.njit(error_model="numpy", **flags, **private)(function)


def _if_known(**flags: Any) -> dict[str, Any]:
    """Numba would refuse an unknown flag only at the first call, so ask it now."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in flags.items() if hasattr(CPUTargetOptions, name)}


@functools.cache
def _build_digest() -> str:
    """Stands for all that any kernel is built from."""
    bounds = getattr(numba.config, "BOUNDSCHECK", None)
    tools = numba.__version__, llvmlite.__version__, np.__version__, bounds, _if_known(_nrt=False)
    digest = hashlib.sha256(repr(tools).encode())
    for source in sorted(resources.files(__package__).iterdir(), key=str):
        if source.name.endswith((".py", ".pyc")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def _forgiving_cache(idle: type, function: Function) -> Any:
    """A disk cache for which a damaged, mistaken or unwritable file is only a miss."""
    from numba.core.caching import FunctionCache

    for name in ("load_overload", "save_overload", "flush"):
        if not (hasattr(idle, name) and hasattr(FunctionCache, name)):
            raise AttributeError(name)

    class ForgivingCache(FunctionCache):
        def load_overload(self, signature: Any, *arguments: Any) -> Any:
            with contextlib.suppress(Exception):  # unpickling a damaged file can raise anything
                found = super().load_overload(signature, *arguments)
                # Two processes that compile other signatures at once can pick one file name.
                if found is None or found.signature.args == tuple(signature):
                    return found
            with contextlib.suppress(OSError):
                self.flush()
            return None

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*arguments)

    return ForgivingCache(function)
