"""`simulate`, `resume` and `critical_mass`, and their refinement to an accuracy.

The solvers in `transient/` and `steady/` work on the mesh that they are given. This package wraps
them: it solves a problem on a ladder of ever finer levels, and compares the levels' answers to get
error bars. `ladder` and `judging` compare answers and know nothing of meshes; `levels`, `marking`
and `indicators` make and solve the levels. It may import any package from those solvers down.
"""

from .critical import critical_mass
from .runs import resume, simulate

__all__ = ["critical_mass", "resume", "simulate"]
