"""Will a cell of this shape polarise, when, and where?"""

from .errors import FempolWarning, InputError, SolverError
from .geometry import Cell, Circle, Ellipse, Mesh, Outline, half_line, strip
from .model import Model
from .version import __version__

__all__ = [
    "Cell",
    "Circle",
    "Ellipse",
    "FempolWarning",
    "InputError",
    "Mesh",
    "Model",
    "Outline",
    "SolverError",
    "__version__",
    "half_line",
    "strip",
]
