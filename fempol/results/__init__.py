"""What the solvers return: runs in time, steady states and branches.

From the bottom up, `contents` holds a run as plain data; `storage` writes that to folders and
other programs' files, and `presentation` turns it into sentences and pictures; `result` and
`steady` are the public classes, which only hand on to those. Each may import what lies below it.
"""

from .contents.caps import Cap
from .contents.frame import Frame
from .result import Result, load
from .steady import Branch, SteadyState

__all__ = ["Branch", "Cap", "Frame", "Result", "SteadyState", "load"]
