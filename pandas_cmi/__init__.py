"""Is X related to Y once Z is accounted for? Importing this package registers ``df.cmi``."""

import importlib as _importlib
import typing as _typing

from . import _accessor  # noqa: F401
from ._api.ask import estimate, null_distribution, pointwise, test
from ._api.describe import entropy, kinds
from ._api.effect import effect, effects, residuals
from ._api.explain import explain
from ._api.lagged import lagged
from ._api.links import links
from ._api.means import means
from ._api.results import correct, matrix
from ._api.saved import storable
from ._api.screen import screen
from ._api.select import select
from ._common.errors import CMIWarning
from ._summary.tables import summary
from ._version import __version__

__all__ = [
    "CMIWarning",
    "__version__",
    "correct",
    "effect",
    "effects",
    "entropy",
    "estimate",
    "explain",
    "kinds",
    "lagged",
    "links",
    "matrix",
    "means",
    "null_distribution",
    "pointwise",
    "residuals",
    "screen",
    "select",
    "storable",
    "summary",
    "test",
]

if _typing.TYPE_CHECKING:
    from . import datasets, integrations, plot, testing  # noqa: F401
else:

    def __getattr__(name: str) -> object:
        # These load on first use, so that their dependencies stay optional.
        if name in ("datasets", "integrations", "plot", "testing"):
            return _importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
