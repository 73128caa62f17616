"""The finite elements against the reference solutions.

`compare` checks a model of your own, and `verify` runs every check. This package may import
`reference`, the solvers and all below them.
"""

from .ladder import Comparison, compare
from .report import Check, Report
from .suite import verify

__all__ = ["Check", "Comparison", "Report", "compare", "verify"]
