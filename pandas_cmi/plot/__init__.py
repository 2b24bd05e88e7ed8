"""Pictures of results. Each function draws on ``ax``, or on a new figure, and returns the Axes.

Colour never carries a meaning alone, and labels are drawn as plain text.
"""

from .._common.errors import needs_extra as _needs_extra

with _needs_extra("plot", "matplotlib"):
    from ._explanation import explanation
    from ._graph import graph
    from ._lags import lags
    from ._link import link
    from ._means import means
    from ._null import null
    from ._results import heatmap, ranking

__all__ = ["explanation", "graph", "heatmap", "lags", "link", "means", "null", "ranking"]
