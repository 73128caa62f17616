"""From arrays to figures. Matplotlib is loaded when the first one is drawn."""

from .cell import Domain, Snapshot, mesh_over_outline
from .comparison import convergence, side_by_side
from .run import History, animation, summary
from .stability import bifurcation_diagram, state_and_mode
from .sweeps import distribution, phase_diagram, trend

__all__ = [
    "Domain",
    "History",
    "Snapshot",
    "animation",
    "bifurcation_diagram",
    "convergence",
    "distribution",
    "mesh_over_outline",
    "phase_diagram",
    "side_by_side",
    "state_and_mode",
    "summary",
    "trend",
]
