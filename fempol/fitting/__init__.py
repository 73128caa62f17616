"""Parameters from a measured kymograph or film, and what the data cannot tell.

`data` has what was measured, `prediction` what the model says of it, and `inference` the search and
the verdicts; each may import those before it. The single files are the public face: `fits` has
`fit`, `result` and `summary` its outcome, `comparison` the table of models, and `case` the case
file. The package may import all others but `cli`.
"""

from .comparison import compare_fits
from .data.kymograph import Kymograph
from .fits import fit
from .prediction.imaging import Imaging
from .result import Fit

__all__ = ["Fit", "Imaging", "Kymograph", "compare_fits", "fit"]
