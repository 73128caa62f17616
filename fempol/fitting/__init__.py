"""Parameters from a measured kymograph, and what the data cannot tell."""

from .fits import fit
from .kymograph import Kymograph
from .result import Fit

__all__ = ["Fit", "Kymograph", "fit"]
