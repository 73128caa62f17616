"""Where on a mesh the error lies.

These only steer the refinement. The error bars come from comparing the levels' answers.
"""

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import diagonal, rows
from fempol.fem.measures.resolution import coarseness
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.mesh.grids.topology import measures, weight_gradients

EVERY = 6  # time steps between evaluations of the indicator, each of which costs about a step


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


class RunningSum:
    """Integrates the indicators over a run, into `totals`.

    A collapsed cap has an error that no mesh removes, and that would drown all else. So the times
    at which the peak is resolved and those at which it is not have a pair of rows each.
    """

    def __init__(self, equations: Equations, totals: Array, time: float) -> None:
        self._equations, self._indicator = equations, Indicator(equations)
        self._totals, self._time, self._steps = totals, time, 0

    def __call__(self, time: float, y: Array) -> None:
        self._steps += 1
        if self._steps % EVERY == 1:
            self.add(time, y)

    def add(self, time: float, y: Array) -> None:
        """Counts this state's indicators for the time since the last call."""
        collapsed = coarseness(self._equations, y) > 1
        self._totals[2 * collapsed :][:2] += (time - self._time) * self._indicator(y)
        self._time = time
