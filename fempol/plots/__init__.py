"""From arrays to figures. Matplotlib is loaded when the first one is drawn."""

from .canvas import as_png
from .cell import Domain, Snapshot
from .comparison import convergence, side_by_side
from .ensemble import cap_frequency
from .run import History, animation, panel, summary
from .shapes import cells_in_place, mesh, outlines
from .stability import bifurcation_diagram, state_and_mode
from .sweeps import distribution, phase_diagram, trend

__all__ = [
    "Domain",
    "History",
    "Snapshot",
    "animation",
    "as_png",
    "bifurcation_diagram",
    "cap_frequency",
    "cells_in_place",
    "convergence",
    "distribution",
    "mesh",
    "outlines",
    "panel",
    "phase_diagram",
    "side_by_side",
    "state_and_mode",
    "summary",
    "trend",
]
