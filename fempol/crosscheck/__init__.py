"""The elements against the reference: for a model of your own, or as the full verification."""

from .ladder import Comparison, compare
from .report import Check, Report
from .suite import verify

__all__ = ["Check", "Comparison", "Report", "compare", "verify"]
