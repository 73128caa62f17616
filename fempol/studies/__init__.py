"""Case files, sweeps over them, and ensembles of seeds."""

from .ensembles import Ensemble, ensemble
from .sweeping.sweeps import sweep

__all__ = ["Ensemble", "ensemble", "sweep"]
