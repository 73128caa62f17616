"""Will a cell of this shape polarise, when, and where?

cell = fempol.Cell(fempol.Ellipse(3, 2), nucleus=fempol.Circle(0.7, center=(0.6, 0.3)))
result = fempol.simulate(cell, fempol.Model(), mass=30, t_end=50)
print(result)
result.plot()
"""

import logging

from . import crosscheck, reference
from .adaptive import critical_mass, resume, simulate
from .errors import FempolWarning, InputError, SolverError
from .estimate import Estimate
from .fitting import Fit, Imaging, Kymograph, compare_fits, fit
from .mesh import Mesh, half_line, strip
from .model import Model, Motion
from .readers import read_cell, read_cells, read_film, read_films, read_mesh
from .results import Branch, Cap, Result, SteadyState, load
from .shapes import Cell, Circle, Ellipse, Ellipsoid, MovingCell, Outline, Sphere, Surface
from .steady import branch, steady_state
from .studies import Ensemble, ensemble, sweep
from .version import __version__

logging.getLogger(__name__).addHandler(logging.NullHandler())  # silent unless the user asks

__all__ = [
    "Branch",
    "Cap",
    "Cell",
    "Circle",
    "Ellipse",
    "Ellipsoid",
    "Ensemble",
    "Estimate",
    "FempolWarning",
    "Fit",
    "Imaging",
    "InputError",
    "Kymograph",
    "Mesh",
    "Model",
    "Motion",
    "MovingCell",
    "Outline",
    "Result",
    "SolverError",
    "Sphere",
    "SteadyState",
    "Surface",
    "__version__",
    "branch",
    "compare_fits",
    "critical_mass",
    "crosscheck",
    "ensemble",
    "fit",
    "half_line",
    "load",
    "read_cell",
    "read_cells",
    "read_film",
    "read_films",
    "read_mesh",
    "reference",
    "resume",
    "simulate",
    "steady_state",
    "strip",
    "sweep",
]
