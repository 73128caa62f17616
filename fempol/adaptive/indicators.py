"""Where on a mesh the error lies.

These only steer the refinement. The error bars come from comparing the levels' answers.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import diagonal, rows
from fempol.fem.measures.resolution import coarseness
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.mesh.grids.topology import measures, sides, weight_gradients
from fempol.results.contents.record import Checkpoint

EVERY = 6  # time steps between evaluations of the indicator, each of which costs about a step
# By how much the logarithms of μ and of ρ may change along an edge of a solid's first level. The
# answers are measured on μ, whereas ρ has only to stay positive.
FOLDS = 0.8, 4.0


class Indicator:
    """Zienkiewicz and Zhu's estimate of each element's error, for ρ and for the drift.

    The gradient of a piecewise linear field is compared with its mean around each node, which is
    more accurate. An element of higher order is taken as the linear ones between its nodes.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations, nodes = equations, equations.space.nodes
        self._elements, corners = nodes.elements, nodes.corners
        self._sizes = measures(corners)
        self._gradient = rows(weight_gradients(corners), self._elements[:, None], len(nodes.points))
        touching = rows(np.ones(1), self._elements, len(nodes.points)).T.tocsr()
        self._mean = sparse.csr_array(diagonal(1 / touching.sum(axis=1)) @ touching)

    def __call__(self, y: Array) -> Array:
        """Each element's part in the relative errors of ρ and of the drift, as two rows."""
        equations, grid = self._equations, self._equations.space.grid
        rho, c = equations.rho(y), equations.potential(y)
        misplaced = self._sizes ** (1 + 1 / grid.dimension) * np.sqrt(self._jumps(rho)[0])
        if c is None:  # the drift is that of the nearest membrane, which shows in the slope of ρ
            c = np.log(np.abs(rho) + 1e-3 * np.abs(rho).mean() + 1e-300)
        jumps, energy = self._jumps(c)
        errors = misplaced / abs(equations.weights @ y), self._sizes * jumps / (energy or 1)
        return np.reshape(errors, (2, len(grid.elements), -1)).sum(axis=2)

    def _jumps(self, values: Array) -> tuple[Array, float]:
        """The squared distance of each element's gradient from the smoothed one, and ∫|∇|²."""
        gradient = (self._gradient @ values).reshape(len(self._elements), -1)
        apart = (self._mean @ gradient)[self._elements] - gradient[:, None]
        jumps = np.einsum("ckd,ckd->c", apart, apart) / self._elements.shape[1]
        return jumps, float(self._sizes @ (gradient * gradient).sum(axis=1))


class Gauge(ABC):
    """Watches a run for what the next mesh must know, and keeps that in its checkpoint."""

    def __init__(
        self, equations: Equations, checkpoint: Checkpoint, shape: tuple[int, int]
    ) -> None:
        # A solid run that release 0.2.0 left unfinished has another gauge's array.
        if checkpoint.indicators is None or checkpoint.indicators.shape != shape:
            checkpoint.indicators = np.zeros(shape)
        self._equations, self._values, self._steps = equations, checkpoint.indicators, 0

    def __call__(self, time: float, y: Array) -> None:
        """Is given the state after each time step."""
        self._steps += 1
        if self._steps % EVERY == 1:
            self.add(time, y)

    @abstractmethod
    def add(self, time: float, y: Array) -> None:
        """Takes this state into account."""


class RunningSum(Gauge):
    """Integrates each element's indicators over a run.

    A collapsed cap has an error that no mesh removes, and that would drown all else. So the times
    at which the peak is resolved and those at which it is not have a pair of rows each.
    """

    def __init__(self, equations: Equations, checkpoint: Checkpoint) -> None:
        super().__init__(equations, checkpoint, (4, len(equations.space.grid.elements)))
        self._indicator, self._time = Indicator(equations), checkpoint.findings.time

    def add(self, time: float, y: Array) -> None:
        collapsed = coarseness(self._equations, y) > 1
        self._values[2 * collapsed :][:2] += (time - self._time) * self._indicator(y)
        self._time = time


class Steepness(Gauge):
    """Finds the shortest lengths that a run has had at each node of a solid's membrane.

    Row 0 is the inverse of the length along the membrane over which μ or ρ changes by its factor
    in `FOLDS`. Row 1 is the inverse of the depth D/(χSμ) in which ρ falls by a factor of e.
    """

    def __init__(self, equations: Equations, checkpoint: Checkpoint) -> None:
        nodes = equations.space.nodes
        super().__init__(equations, checkpoint, (2, len(nodes.membrane.nodes)))
        self._edges = sides(nodes.membrane.facets)
        self._lengths = np.linalg.norm(nodes.vectors(nodes.membrane.nodes[self._edges]), axis=1)
        np.maximum(self._values, 1 / nodes.extent, out=self._values)

    def add(self, time: float, y: Array) -> None:
        equations, space, model = self._equations, self._equations.space, self._equations.model
        rho, mu = np.abs(equations.rho(y)), np.abs(equations.mu(y))
        means = space.lengths @ mu / space.lengths.sum(), space.volumes @ rho / space.volumes.sum()
        for values, mean, folds in zip((mu, rho[space.membrane_nodes]), means, FOLDS, strict=True):
            # With its mean added, a density is not steep where there is hardly any of it.
            start, end = np.log(values + abs(mean) + 1e-300)[self._edges.T]
            slopes = np.abs(end - start) / self._lengths / folds
            np.maximum.at(self._values[0], self._edges[:, 0], slopes)
        pull = model.chi / model.D * equations.signal(y) * mu
        np.maximum(self._values[1], pull, out=self._values[1])
