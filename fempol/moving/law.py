"""What the equations on a moving mesh need of a law of motion."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid

from .deformation import Deformation


class Sizes(NamedTuple):
    """The lengths of the edges of each new mesh: inside, and along the membrane."""

    inside: float
    membrane: float


class Collision(Exception):
    """The membrane has met itself or the nucleus. The message says when and where."""


class Law(ABC):
    """Moves the boundary of one mesh, from the time `since` until that mesh is worn out.

    A law may have unknowns of its own, the `shape`, which are integrated with the densities.
    Points and velocities of the boundary are in the order of the deformation's `loops`.
    """

    def __init__(self, grid: Grid, since: float, sizes: Sizes) -> None:
        self.grid, self.since, self.sizes = grid, since, sizes
        self.deformation = Deformation(grid, sizes.membrane)

    @property
    def shape(self) -> Array:
        """The law's unknowns at the time `since`. They are lengths."""
        return np.empty(0)

    @property
    def until(self) -> float:
        """When the mesh will be worn out, if that is known beforehand."""
        return np.inf

    def longest_step(self, t: float) -> float:
        """The longest step from t that cannot pass over a part of the motion."""
        return np.inf

    @abstractmethod
    def points(self, t: float, shape: Array) -> Array:
        """The boundary's points."""

    @abstractmethod
    def velocities(self, t: float, shape: Array, mu: Array) -> Array:
        """Their velocities."""

    def stepped(
        self, t: float, guess: Array, psi: Array, gamma: float, mu: Array
    ) -> tuple[Array, Array]:
        """The shape s of the implicit step s − ψ = γ s′, and the boundary's velocities.

        It raises LinAlgError if the step is too long.
        """
        return guess, self.velocities(t, guess, mu)

    @abstractmethod
    def is_worn(self, t: float, shape: Array) -> bool:
        """Whether the mesh must be replaced now. It raises `Collision` if no mesh will do."""

    @abstractmethod
    def remeshed(self, t: float, shape: Array) -> Self:
        """The same motion from t on, with a new mesh. Its first node is the origin of arclength."""

    def to_arrays(self) -> dict[str, Array]:
        """What a stored run needs, beside the grid, to make this law again."""
        return {"since": np.array(self.since), "sizes": np.array(self.sizes)}
