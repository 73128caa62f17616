"""From the nodes of a mesh to the places that were measured, for all frames at once."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fempol.fem.algebra.matrices import Matrix, diagonal, rows
from fempol.fem.elements import forms
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.mesh.grids.lattice import lattice, polynomials
from fempol.mesh.grids.location import located

BLUR_SOLVES, BLUR_STEP = 5, 0.26  # These put the blur within 0.2% of a Gaussian, at any wavelength.


class Densities(NamedTuple):
    """All that an image shows of a run. It is linear in ρ and μ.

    The last axis of each array has one entry for a run, or one for each of a run's derivatives.

    Attributes:
        mu, rho: At the membrane's nodes, one frame after another.
        patches: The mean of ρ, by frame and patch of cytoplasm.
        bound, free: The mass on the membrane and in the cytoplasm, by frame, weighted by each
            term of the illumination in turn.
    """

    mu: Array
    rho: Array
    patches: Array
    bound: Array
    free: Array


class View:
    """The linear maps from one discretisation's nodes to one cell's measurements.

    The membranes of all frames are joined into one block-diagonal system, so that a still cell and
    a moving one are blurred by the same few sparse solves.
    """

    def __init__(
        self,
        spaces: Sequence[Space],
        points: Array,
        samples: Array,
        light: Callable[[Array], Array],
    ) -> None:
        """`light` gives the terms of the illumination at any points. The rest is by frame."""
        self._frames: list[_Frame] = []
        for k, space in enumerate(spaces):
            same = k and space is spaces[k - 1] and np.array_equal(points[k], points[k - 1])
            same = same and np.array_equal(samples[k], samples[k - 1])
            self._frames.append(
                self._frames[-1] if same else _Frame(space, points[k], samples[k], light)
            )
        self._to_points, self._mass, self._stiffness = (
            sparse.block_diag([getattr(frame, name) for frame in self._frames], format="csr")
            for name in ("to_points", "mass", "stiffness")
        )
        self._counts = [len(space.lengths) for space in spaces]

    def densities(self, states: Sequence[tuple[Array, Array]], exchange: bool) -> Densities:
        """From ρ and μ of each frame, by node and column. Without `exchange`, no mass is bound."""
        parts = [
            (mu, rho[f.membrane_nodes], f.to_patches @ rho, exchange * f.bound @ mu, f.free @ rho)
            for f, (rho, mu) in zip(self._frames, states, strict=True)
        ]
        mu, rho, *others = zip(*parts, strict=True)
        return Densities(np.concatenate(mu), np.concatenate(rho), *map(np.array, others))

    def blurred(self, values: Array, variances: Array) -> Array:
        """Values at the membrane's nodes, blurred along it, by frame, measured point and column.

        A Gaussian blur of a frame's variance v is diffusion for the time v/2. That is done as a
        combination of a few backward Euler steps, which share one factorisation.
        """
        if variances.any():
            times = np.repeat(BLUR_STEP * variances / 2, self._counts)
            solve = splu((self._mass + diagonal(times) @ self._stiffness).tocsc()).solve
            step, values = values, 0 * values
            for weight in _blur_weights():
                step = solve(self._mass @ step)
                values += weight * step
        return (self._to_points @ values).reshape(len(self._frames), -1, values.shape[1])


class _Frame:
    """The maps of one frame."""

    def __init__(
        self, space: Space, points: Array, samples: Array, light: Callable[[Array], Array]
    ) -> None:
        self.membrane_nodes, self.to_points = space.membrane_nodes, to_points(space, points)
        self.mass, self.stiffness = space.membrane_mass, space.on_membrane(forms.membrane_diffusion)
        self.to_patches = _to_patches(space, samples)
        moments = light(space.nodes.points).T
        self.bound = moments[:, space.membrane_nodes] * space.lengths
        self.free = moments * space.volumes


def to_points(space: Space, points: Array) -> Matrix:
    """From values at the membrane's nodes to those at its places nearest to these points."""
    return space.along_membrane(*space.membrane.nearest(points)[:2])


def _to_patches(space: Space, samples: Array) -> Matrix:
    """From values at the nodes to their means over each patch's samples.

    The samples lie clear of the boundary, so the elements can be taken as straight.
    """
    if not len(samples):
        return sparse.csr_array((0, space.size))
    grid, nodes = space.grid, lattice(space.grid.dimension, space.order)
    element, weights = located(grid, samples.reshape(-1, grid.dimension))
    weights = np.maximum(weights, 0)  # the centre of a bent patch may lie in the nucleus
    shapes, _ = polynomials(nodes, weights.T / weights.sum(axis=1))
    numbers = grid.node_numbers(grid.elements, nodes)[element].reshape(len(samples), -1)
    return rows(shapes.T.reshape(numbers.shape) / samples.shape[1], numbers, space.size)


@cache
def _blur_weights() -> Array:
    """The c_k for which Σ c_k (1 + BLUR_STEP·x)^−k is closest to exp(−x), for x ≥ 0.

    They are exact to first order at x = 0, so the blur keeps the total and has the right variance.
    """
    powers, x = np.arange(1, BLUR_SOLVES + 1), np.geomspace(0.01, 100, 200)
    exact = 1e6 * np.array([np.ones(BLUR_SOLVES), BLUR_STEP * powers])
    terms = np.vstack([(1 + BLUR_STEP * x[:, None]) ** -powers, exact])
    return np.linalg.lstsq(terms, np.r_[np.exp(-x), 1e6, 1e6])[0]
