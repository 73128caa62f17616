"""From arrays to figures. Matplotlib is loaded when the first one is drawn."""

from .animation import animation
from .canvas import OFFSCREEN, as_png
from .cell import Snapshot
from .comparison import convergence, side_by_side
from .domains import Body, Domain
from .ensemble import cap_frequency
from .page import MOST_FRAMES, page
from .run import History, panel, summary
from .shapes import cells_in_place, mesh, outlines, surfaces
from .stability import bifurcation_diagram, state_and_mode
from .sweeps import distribution, phase_diagram, trend

__all__ = [
    "MOST_FRAMES",
    "OFFSCREEN",
    "Body",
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
    "page",
    "panel",
    "phase_diagram",
    "side_by_side",
    "state_and_mode",
    "summary",
    "surfaces",
    "trend",
]
