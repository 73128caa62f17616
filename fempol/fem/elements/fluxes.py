"""Diffusion and drift as fluxes along the edges of a mesh, after Scharfetter and Gummel."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from fempol.fem.algebra.matrices import Matrix, diagonal, rows, with_entries
from fempol.fem.algebra.patterns import Positions
from fempol.fields import Array

ROUND_OFF = 1e-8  # of the largest weight: a negative weight this small is really a zero
# An edge of negative weight may drain a node at most this many times as fast as an edge of the
# opposite weight would. At 2, the limit is met only where the density trebles along the edge.
DRAIN = 2


def bernoulli(x: Array) -> Array:
    """x / (eˣ − 1) for x ≥ 0, without overflow."""
    x = np.minimum(np.maximum(x, 1e-300), 700)
    return x / np.expm1(x)


class Edges:
    """Pairs of nodes between which markers flow. They depend on the topology alone.

    Attributes:
        gradient: The matrix from nodal values to their difference along each edge.
        divergence: Its transpose, from a flux along each edge to what each node gains.
    """

    def __init__(self, start: Array, end: Array, size: int) -> None:
        self.pairs = np.column_stack([start, end]).astype(np.intp)
        self.start, self.end = self.pairs.T.copy()
        self.gradient = rows(np.array([-1, 1]), self.pairs, size)
        self.divergence = self.gradient.T.tocsr()

    @cached_property
    def positions(self) -> Positions:
        """Where the `derivative` of a flux has entries."""
        i, j = self.start.astype(np.int32), self.end.astype(np.int32)
        return np.r_[i, i, j, j], np.r_[i, j, i, j]

    @staticmethod
    def derivative(by_start: Array, by_end: Array) -> Array:
        """The entries of the Jacobian of the nodes' gains, given each flux's two derivatives."""
        return np.concatenate([-by_start, -by_end, by_start, by_end])


def edges_of(positions: Positions, size: int) -> tuple[Edges, Array]:
    """The edges of a stiffness matrix's pattern, and which entry is minus each one's weight."""
    row, column = positions
    upper = np.flatnonzero(row < column)
    return Edges(row[upper], column[upper], size), upper


class EdgeFluxes:
    """The exponentially fitted flux. From node i to node j flows

        w (B(−p) ρ_i − B(p) ρ_j),

    where w is the edge's weight, p is the integral of v along it, and B is Bernoulli's function.
    The flux vanishes for ρ ∝ exp(φ) if v = ∇φ, however coarse the mesh is.

    Some edges of tetrahedra, and of triangles that have moved, have w < 0. Such an edge could drain
    a node that is empty. If `limited`, it takes from a node at most DRAIN |w| B times the node's
    density. A density that is smooth on the scale of the mesh never meets that limit.
    """

    def __init__(self, edges: Edges, weights: Array, limited: bool = True) -> None:
        self.edges = edges
        if limited:
            is_zero = (weights < 0) & (weights >= -ROUND_OFF * weights.max(initial=0))
            weights = np.where(is_zero, 0, weights)
        self._weights, self._limited = weights, np.flatnonzero(limited & (weights < 0))
        signs = edges.divergence
        self._divergence = with_entries(signs, signs.data * weights[signs.indices])

    def at(self, v: Array | None) -> Callable[[Array], Array]:
        """The function from ρ to what each node gains. Without v, this is diffusion alone."""
        return partial(self._gains, *self._rates(v))

    def _gains(self, out: Array, back: Array, rho: Array) -> Array:
        out, back = out * rho.take(self.edges.start), back * rho.take(self.edges.end)
        flux = out - back
        if len(on := self._limited):
            lowest, highest = -DRAIN * np.maximum(out[on], 0), DRAIN * np.maximum(back[on], 0)
            flux[on] = np.minimum(np.maximum(flux[on], lowest), highest)
        return self._divergence @ flux

    def derivative(self, rho: Array, v: Array | None, monotone: bool = False) -> Array:
        """The entries, at the edges' positions, of the derivative of the gains by ρ.

        The product of that matrix with ρ is the gains. If `monotone`, the entries are of another
        matrix with the same product, which is non-negative off its diagonal: the flux of an edge of
        negative weight is then a rate times the density of the node that it drains.
        """
        rates = self._rates(v)
        return self.edges.derivative(*self._factors(rho, rates, monotone) * rates * self._weights)

    def sensitivity(self, rho: Array, v: Array) -> Matrix:
        """The derivative of the gains by v."""
        x = np.maximum(np.abs(v), 1e-4)  # below that, a series replaces the cancelling quotient
        b = bernoulli(x)
        downwind = np.where(np.abs(v) < 1e-4, 0.5 - np.abs(v) / 6, b * (b + x - 1) / x)  # −B′(|v|)
        share = np.where(v > 0, downwind, 1 - downwind)
        out, back = self._factors(rho, self._rates(v), monotone=False)
        slopes = out * (1 - share) * rho[self.edges.start] - back * share * rho[self.edges.end]
        return self._divergence @ diagonal(slopes)

    def _rates(self, v: Array | None) -> Array:
        """B(−p) and B(p) for each edge, as two rows."""
        if v is None:
            return np.ones((2, len(self._weights)))
        both = bernoulli(np.abs(v))
        return np.array([both + np.maximum(v, 0), both - np.minimum(v, 0)])

    def _factors(self, rho: Array, rates: Array, monotone: bool) -> Array:
        """The coefficients of B(−p) ρ_i and of B(p) ρ_j in each flux: 1 and −1 unless limited."""
        factors = np.array([[1.0], [-1.0]])
        if not len(on := self._limited):
            return factors
        factors = factors.repeat(len(self._weights), axis=1)
        own = np.maximum(rates[:, on] * rho[self.edges.pairs[on].T], 1e-300)
        excess = own[::-1] - own  # the flux that drains each end, if it is positive
        draining = np.clip(excess, 0, DRAIN * own) / own * [[-1], [1]]
        bound = monotone | (excess > DRAIN * own).any(axis=0)
        factors[:, on] = np.where(bound, draining, factors[:, on])
        return factors
