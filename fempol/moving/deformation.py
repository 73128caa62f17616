"""How a mesh's inner nodes follow its boundary, and how distorted that leaves it."""

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Factoriser
from fempol.fem.elements.affine import local_stiffness
from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.grids.topology import chains, doubled_areas

# A mesh is worn out once a triangle has lost this much of its shape, or its longest side has grown
# by this factor. An equilateral triangle then has an angle of at most 140°, and the error of its
# interpolation has trebled. Stricter limits cost more remeshings, each of which has an error too.
LEAST_SHAPE, MOST_STRETCH = 0.35, 1.8


class Deformation:
    """Moves a planar grid's inner nodes by a harmonic extension of its boundary's displacement.

    Attributes:
        loops: The nodes of the membrane and then of any nucleus, each anticlockwise.
    """

    def __init__(self, grid: Grid, size: float) -> None:
        """A side shorter than `size`, as in a bend, may stretch as far as one of that length."""
        self.grid = grid
        walls = grid.boundary[~grid.on_membrane]
        self.loops = [grid.membrane.nodes, *(walls[chain, 0][::-1] for chain in chains(walls))]
        self._outer = np.concatenate(self.loops)
        self._inner = np.setdiff1d(np.arange(len(grid.points)), self._outer)
        self._shapes, longest = self._measured(grid.points)
        self._longest = np.maximum(longest, size)

        # Small triangles are made stiff, so that the large ones take up the strain. Such an
        # extension would distort a cell that only turns or swells, so it is left only what remains
        # after the best affine map.
        local, areas = local_stiffness(grid.corners)
        nodes = np.broadcast_arrays(grid.elements.T[:, None], grid.elements.T[None])
        entries = (local / areas).ravel(), (nodes[0].ravel(), nodes[1].ravel())
        stiffness = sparse.csr_array(entries)[self._inner]
        self._coupling = stiffness[:, self._outer]
        self._solve = Factoriser()(stiffness[:, self._inner]) if len(self._inner) else np.copy
        self._affine = np.column_stack([np.ones(len(grid.points)), grid.points - grid.points[0]])
        self._best_affine = np.linalg.pinv(self._affine[self._outer])

    @property
    def boundary(self) -> Array:
        """The points of the `loops`, end to end, before any motion."""
        return self.grid.points[self._outer]

    def extended(self, values: Array) -> Array:
        """Columns of displacements or velocities at all nodes, from those at the `loops`."""
        every = self._affine @ (self._best_affine @ values)
        every[self._inner] -= self._solve(self._coupling @ (values - every[self._outer]))
        every[self._outer] = values
        return every

    def points(self, boundary: Array) -> Array:
        """All the nodes, when those of the `loops` are at `boundary`."""
        return self.grid.points + self.extended(boundary - self.boundary)

    def wear(self, points: Array) -> float:
        """How distorted the mesh is with these points: 0 if not at all, and 1 if it is worn out."""
        shapes, longest = self._measured(points)
        lost = (1 - (shapes / self._shapes).min()) / (1 - LEAST_SHAPE)
        return float(max(lost, ((longest / self._longest).max() - 1) / (MOST_STRETCH - 1)))

    def _measured(self, points: Array) -> tuple[Array, Array]:
        """Each triangle's signed area over the sum of its squared sides, and its longest side."""
        z = (points[:, 0] + 1j * points[:, 1])[self.grid.elements.T]
        sides = np.abs(z - z[[1, 2, 0]])
        return doubled_areas(points, self.grid.elements) / (sides**2).sum(axis=0), sides.max(axis=0)
