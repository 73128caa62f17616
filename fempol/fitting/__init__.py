"""Parameters from a measured kymograph, and what the data cannot tell."""

from .data.kymograph import Kymograph
from .fits import fit
from .result import Fit

__all__ = ["Fit", "Kymograph", "fit"]
