"""One saved time of a run."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fempol.fields import Array, as_points
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.grids.location import sampled
from fempol.model import Model

from .caps import Cap, caps_of
from .record import Setup
from .segment import Segment


class Frame:
    """The fields of a run at one saved time, with the mesh that they are on.

    `Result.at` gives one, for a still cell or a moving one. It may be the `start` of another run.

    >>> import fempol
    >>> mesh = fempol.Cell.annulus().mesh(0.5)
    >>> frame = fempol.simulate(mesh, fempol.Model(), mass=10, t_end=2).at(1)
    >>> frame.t, len(frame.mu) == len(frame.membrane_points)
    (1.0, True)
    """

    def __init__(self, setup: Setup, segment: Segment, index: int) -> None:
        self._setup, self._first_grid, self._record = setup, segment.grid, segment.frames[index]

    @property
    def t(self) -> float:
        """The saved time."""
        return float(self._record["t"])

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh at this time."""
        if not self._setup.moves:
            return self._setup.mesh
        grid = replace(self._first_grid, points=np.array(self._record["points"]))
        return Mesh(grid, self._setup.mesh.y_down)

    @property
    def model(self) -> Model:
        """The parameters of the run."""
        return self._setup.model

    @property
    def order(self) -> int:
        """The order of the elements."""
        return self._setup.order

    @property
    def points(self) -> Array:
        """Where `rho` and `c` are: the mesh's points, then any further nodes of its elements."""
        return nodes_of(self).points

    @property
    def triangles(self) -> Array:
        """Triangles on `points`, for drawing."""
        return nodes_of(self).triangles

    @property
    def tetrahedra(self) -> Array:
        """Tetrahedra on `points`, for a solid cell."""
        return nodes_of(self).tetrahedra

    @property
    def membrane_points(self) -> Array:
        """Where `mu` is, in order along the membrane."""
        return nodes_of(self).membrane.points

    @property
    def membrane_facets(self) -> Array:
        """The membrane's edges, or a solid cell's triangles, as rows of `membrane_points`."""
        return nodes_of(self).membrane.facets

    @property
    def arclength(self) -> Array:
        """How far along the membrane each of `membrane_points` lies.

        On a still cell it counts from the first of them. On a moving cell it counts anticlockwise
        from one point that is followed through the whole run, so the first need not have 0.
        """
        if self._setup.moves:
            return self._record["arclength"] % self._record["cell_perimeter"]
        return nodes_of(self).membrane.arclength

    @property
    def rho(self) -> Array:
        """The density in the cytoplasm."""
        return self._record["rho"]

    @property
    def mu(self) -> Array:
        """The density on the membrane; without exchange, ρ there."""
        return self._record["mu"]

    @property
    def c(self) -> Array | None:
        """The potential, or None for a drift without one, such as the transversal."""
        return self._record["c"] if self._setup.has_potential else None

    @property
    def signal(self) -> Array:
        """The signal S at `membrane_points`."""
        return self._record["signal"] if self._setup.saves_signal else self._setup.signal

    @property
    def edge_speed(self) -> Array:
        """The outward normal speed of the membrane at `membrane_points`; 0 on a still cell."""
        return self._record["edge_speed"] if self._setup.moves else np.zeros(len(self.mu))

    def caps(self) -> list[Cap]:
        """Every cap, largest first."""
        return caps_of(nodes_of(self).membrane, self.mu)

    def sample(self, points: ArrayLike) -> Array:
        """ρ at any points, with the coordinates on the last axis; NaN outside the cytoplasm."""
        grid = grid_of(self.mesh)
        where = as_points("points", points, grid.dimension)
        values = sampled(grid, self.order, self.rho, where.reshape(-1, grid.dimension))
        return values.reshape(where.shape[:-1])

    def __repr__(self) -> str:
        return (
            f"<Frame at t = {self.t:.4g}: {len(self.rho):,} nodes, {len(self.mu):,} on the "
            f"membrane, where the peak is {self.mu.max():.4g}>"
        )


def nodes_of(frame: Frame) -> Grid:
    """The grid whose points are all the nodes of the frame's elements."""
    return grid_of(frame.mesh).nodes_of(frame.order)
