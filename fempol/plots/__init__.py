"""Figures, films and web pages, made from plain arrays.

`canvas` makes and saves figures, and `domains` holds meshes as they are drawn. `cell`, `surface`,
`membrane_map`, `history` and `moving` draw single panels, which the other modules put together.
Nothing here knows of meshes, solvers or results: it imports only fempol's single files. Matplotlib
and Plotly are loaded when they are first needed.
"""

from .animation import animation
from .canvas import OFFSCREEN, as_png
from .cell import Snapshot
from .comparison import convergence, side_by_side
from .domains import Body, Domain
from .ensemble import cap_frequency
from .history import ROWS, History, Movement
from .moving import MOST_OUTLINES
from .page import MOST_FRAMES, page
from .run import panel, summary
from .shapes import cells_in_place, mesh, outlines, surfaces
from .stability import bifurcation_diagram, state_and_mode
from .sweeps import distribution, phase_diagram, trend

__all__ = [
    "MOST_FRAMES",
    "MOST_OUTLINES",
    "OFFSCREEN",
    "ROWS",
    "Body",
    "Domain",
    "History",
    "Movement",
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
