"""Adapters for scikit-learn, causal-learn and pgmpy. A host loads when its adapter is used."""

import importlib as _importlib
import typing as _typing

__all__ = ["CMISelector", "PgmpyTest", "register_causal_learn"]

_MODULES = {
    "CMISelector": "_sklearn",
    "PgmpyTest": "_pgmpy",
    "register_causal_learn": "_causal_learn",
}

if _typing.TYPE_CHECKING:
    from ._causal_learn import register_causal_learn
    from ._pgmpy import PgmpyTest
    from ._sklearn import CMISelector
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
