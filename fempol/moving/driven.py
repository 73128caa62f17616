"""The motion that the markers drive. The membrane's nodes are unknowns of the run."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh import Grid, grid_of
from fempol.mesh.grids.topology import chains
from fempol.model import Motion
from fempol.polygons import CORNER, crossings, turns
from fempol.shapes import Cell
from fempol.shapes.moving.contour import as_pairs
from fempol.shapes.moving.track import Sampled

from .contact import Contact, contact
from .front import Front, implicit_step
from .law import Collision, Law, Sizes

# Two parts of the boundary have met when the gap between them is this share of the membrane's size.
# Gmsh cannot fill a much thinner gap well, and the error in the time is of the mesh's own order.
TOUCHING = 0.1
# The membrane keeps its nodes' relative spacing, so a bend may sharpen without distorting any
# triangle. The mesh is worn out once the turn at a node has grown by this many radians.
MOST_TURN = 0.4
VANISHED = 2  # a membrane whose perimeter is this many times its mesh size has shrunk to a point


class Driven(Law):
    """The `shape` is the membrane's points, raveled. A nucleus moves rigidly with the centre."""

    def __init__(
        self,
        motion: Motion,
        grid: Grid,
        since: float,
        sizes: Sizes,
        nucleus: Array | None = None,
        touching: float | None = None,
    ) -> None:
        """The last two arguments are passed on from a run's first mesh, which needs neither.

        Args:
            nucleus: Close points of the nucleus's outline, relative to the cell's centre.
            touching: The gap at which two parts of the boundary have met.
        """
        super().__init__(grid, since, sizes)
        self._motion = motion
        membrane, *walls = (grid.points[loop] for loop in self.deformation.loops)
        center = as_pairs(np.array([_front(membrane).center]))
        self._wall = np.concatenate([np.empty((0, 2)), *walls]) - center
        self._turns = np.abs(turns(membrane))
        if nucleus is None:
            nucleus = np.concatenate([np.empty((0, 2)), *_true_loops(grid)[1:]]) - center
        if touching is None:  # a real cell may begin with a narrower gap
            near = contact([membrane, *walls], 2 * TOUCHING * sizes.membrane)
            touching = near.gap / 2 if near else TOUCHING * sizes.membrane
        self._nucleus, self._touching = nucleus, touching

    @classmethod
    def from_arrays(cls, motion: Motion, grid: Grid, arrays: Mapping[str, Array]) -> Self:
        """The law that gave these arrays."""
        since, sizes = float(arrays["since"]), Sizes(*arrays["sizes"].tolist())
        return cls(motion, grid, since, sizes, arrays["nucleus"], float(arrays["touching"]))

    def to_arrays(self) -> dict[str, Array]:
        own = {"nucleus": self._nucleus, "touching": np.array(self._touching)}
        return super().to_arrays() | own

    @property
    def shape(self) -> Array:
        return self.grid.membrane.points.ravel()

    def points(self, t: float, shape: Array) -> Array:
        center = _front(shape).center
        return np.concatenate(
            [shape.reshape(-1, 2), self._wall + np.array([center.real, center.imag])]
        )

    def velocities(self, t: float, shape: Array, mu: Array) -> Array:
        front = _front(shape)
        return self._with_nucleus(front, front.velocities(self._motion, mu))

    def _with_nucleus(self, front: Front, velocities: Array) -> Array:
        return as_pairs(
            np.r_[velocities, np.full(len(self._wall), front.center_velocity(velocities))]
        )

    def stepped(
        self, t: float, guess: Array, psi: Array, gamma: float, mu: Array
    ) -> tuple[Array, Array]:
        z = implicit_step(self._motion, _complex(guess), _complex(psi), gamma, mu)
        if (crossed := crossings(as_pairs(z))).any():
            if np.abs(z - _complex(psi)).max() > self._touching:
                raise np.linalg.LinAlgError("so long a step would make the membrane cross itself")
            # A cusp folds over without first leaving a gap that `contact` would see.
            raise _collision(t, Contact(0, as_pairs(z)[crossed.argmax()], with_nucleus=False))
        # The law itself would magnify the iteration's error by the stiffness of the tension.
        return as_pairs(z).ravel(), self._with_nucleus(Front(z), (z - _complex(psi)) / gamma)

    def is_worn(self, t: float, shape: Array) -> bool:
        boundary, membrane = self.points(t, shape), shape.reshape(-1, 2)
        if near := contact([membrane, boundary[len(membrane) :]], self._touching):
            raise _collision(t, near)
        if _front(shape).sizes.sum() < VANISHED * self.sizes.membrane:
            raise _collision(t, Contact(0, membrane.mean(axis=0), with_nucleus=False))
        sharpened = (np.abs(turns(membrane)) - self._turns).max() > MOST_TURN
        return bool(sharpened or self.deformation.wear(self.deformation.points(boundary)) > 1)

    def remeshed(self, t: float, shape: Array) -> Self:
        center = as_pairs(np.array([_front(shape).center]))
        loops = [shape.reshape(-1, 2), self._nucleus + center]
        try:
            grid = grid_of(_cell_through(loops).mesh(*self.sizes))
        except InputError as error:  # the smooth curves may touch where the polygons do not yet
            if near := contact(loops, self.sizes.membrane / 2):
                raise _collision(t, near) from error
            raise
        return type(self)(self._motion, grid, t, self.sizes, self._nucleus, self._touching)


def cell_of(grid: Grid) -> Cell:
    """The cell of which this is a mesh. Refuses a mesh that `Driven` cannot move."""
    return _cell_through(_true_loops(grid))


def sizes_of(grid: Grid) -> Sizes:
    """Sizes with which Gmsh makes a mesh about as fine as this one.

    They are those of its longer edges, since Gmsh itself shortens the edges in bends.
    """
    edges = np.linalg.norm(grid.vectors(grid.edges[0]), axis=1)
    membrane = float(np.percentile(grid.membrane.sizes, 90))
    return Sizes(max(float(np.percentile(edges, 90)), membrane), membrane)


def _true_loops(grid: Grid) -> list[Array]:
    """Close points on the true membrane and then on any nucleus, each anticlockwise."""
    if grid.dimension == 3:
        raise InputError("a solid cell cannot move: motion is solved for 2D cells only")
    if grid.is_half_space:
        raise InputError("the half-line and the strip cannot move: motion needs a closed membrane")
    fine = grid.nodes_of(4 if grid.is_curved else 1)
    membrane, walls = fine.membrane, fine.boundary[~fine.on_membrane]
    nuclei = [fine.points[walls[chain, 0][::-1]] for chain in chains(walls)]
    is_one_loop = len(chains(membrane.facets)) == 1 and len(membrane.facets) == len(membrane.nodes)
    if not is_one_loop or len(nuclei) > 1 or _front(membrane.points).area < 0:
        raise InputError(
            "a mesh can move only if its whole outer boundary is membrane, and it has at most one "
            "nucleus"
        )
    return [membrane.points, *nuclei]


def _cell_through(loops: list[Array]) -> Cell:
    return Cell(*(Sampled(loop, np.abs(turns(loop)) > 2 * CORNER) for loop in loops if len(loop)))


def _collision(t: float, near: Contact) -> Collision:
    other = "the nucleus" if near.with_nucleus else "itself"
    return Collision(f"The membrane met {other} at t = {t:.4g}, near {place(near.where)}.")


def _complex(points: Array) -> Array:
    return np.ascontiguousarray(points).reshape(-1).view(complex)


def _front(points: Array) -> Front:
    return Front(_complex(points))
