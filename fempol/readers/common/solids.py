"""What the readers of solid cells return."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fempol.shapes.surfaces import Surface

NUCLEUS = 0.002  # the least share of a cell's volume that its nucleus takes up


@dataclass
class Solid:
    """One cell's surfaces, and what its reader has to say of it. A nucleus is strictly inside."""

    membrane: Surface
    nucleus: Surface | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class Solids:
    """Cells by label, each made when it is asked for, so that a bad one spoils no other."""

    cells: dict[str, Callable[[], Solid]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
