"""Many runs at once: case files, sweeps over their settings, and ensembles of seeds.

This package may import the solvers, the readers and all below them.
"""

from .ensembles import Ensemble, ensemble
from .sweeping.sweeps import sweep

__all__ = ["Ensemble", "ensemble", "sweep"]
