"""How the rows were sampled. Each design states one assumption, and all that follows from it."""

from ..._columns.store import Structure
from .design import Design
from .grouped import Grouped
from .independent import Independent
from .panel import Panel
from .survey import Survey

__all__ = ["Design", "design_of"]


def design_of(structure: Structure) -> Design:
    if structure.survey is not None:
        return Survey()
    if structure.is_panel:
        return Panel()
    return Grouped() if structure.has_groups else Independent()
