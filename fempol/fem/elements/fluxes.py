"""Transport as fluxes along the edges of a matrix of diffusion."""

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Matrix, diagonal, rows
from fempol.fields import Array

ROUND_OFF = 1e-8  # of the largest weight: a negative one this small is a zero
DRAIN = 2  # how much faster than by its own weight an edge of negative weight may drain a node


def bernoulli(x: Array) -> Array:
    """x / (eˣ − 1) for x ≥ 0, without overflow."""
    x = np.clip(x, 1e-300, 700)
    return x / np.expm1(x)


class EdgeFluxes:
    """Scharfetter and Gummel's. From node i to node j flows

        w (B(−p) ρ_i − B(p) ρ_j),

    where w is the edge's weight, p is the integral of v along it, and B is Bernoulli's function.
    The flux vanishes for ρ ∝ exp(φ) if v = ∇φ, however coarse the mesh is.

    Some edges of tetrahedra have w < 0, and could drain a node that is empty. If `limited`, such an
    edge takes from a node at most DRAIN |w| B times the node's density. A density that is smooth
    on the scale of the mesh never meets that limit.
    """

    def __init__(self, stiffness: Matrix, limited: bool = True) -> None:
        upper, self._size = sparse.triu(stiffness, k=1).tocoo(), stiffness.shape[0]
        weights = -upper.data
        negative = np.flatnonzero(weights < -ROUND_OFF * weights.max(initial=0) * limited)
        kept = np.r_[np.flatnonzero(weights > 0), negative]
        self._limited = slice(len(kept) - len(negative) * limited, None)
        self.is_linear = not (limited and len(negative))
        self.edges = np.column_stack([upper.row, upper.col])[kept].astype(np.intp)
        self._start, self._end = self.edges.T.copy()
        self.gradient = rows(np.array([-1, 1]), self.edges, self._size)
        self._divergence = (self.gradient.T @ diagonal(weights[kept])).tocsr()

    @property
    def stiffness(self) -> Matrix:
        return self._divergence @ self.gradient

    def transport(self, rho: Array, v: Array | None = None) -> Array:
        """What each node gains. Without v, this is diffusion alone."""
        start, end = rho.take(self._start), rho.take(self._end)
        if v is None:
            flux = start - end
        else:
            flux = bernoulli(np.abs(v)) * (start - end) + v * np.where(v > 0, start, end)
        if not self.is_linear:
            on = self._limited
            out, back = np.maximum(_rates(v, on) * [start[on], end[on]], 0)
            flux[on] = np.clip(flux[on], -DRAIN * out, DRAIN * back)
        return self._divergence @ flux

    def matrix(self, rho: Array, v: Array | None = None, monotone: bool = False) -> Matrix:
        """The derivative of `transport` by ρ, whose product with ρ is `transport`.

        If `monotone`, it has only that product, and no negative entry off its diagonal: the flux
        of an edge of negative weight is then a rate times the density of the node that it drains.
        """
        rates = np.broadcast_to(_rates(v, slice(None)), (2, len(self.edges)))
        factors = self._factors(rho, rates, monotone)
        return self._divergence @ rows((factors * rates).T, self.edges, self._size)

    def sensitivity(self, rho: Array, v: Array) -> Matrix:
        """The derivative of `transport` by v."""
        x = np.maximum(np.abs(v), 1e-4)
        b = bernoulli(x)
        downwind = np.where(np.abs(v) < 1e-4, 0.5 - np.abs(v) / 6, b * (b + x - 1) / x)  # −B′(|v|)
        share = np.where(v > 0, downwind, 1 - downwind)
        out, back = self._factors(rho, _rates(v, slice(None)), monotone=False)
        slopes = out * (1 - share) * rho[self._start] - back * share * rho[self._end]
        return self._divergence @ diagonal(slopes)

    def _factors(self, rho: Array, rates: Array, monotone: bool) -> Array:
        """Those of B(−p) ρ_i and of B(p) ρ_j in each edge's flux."""
        factors = np.array([[1.0], [-1.0]])
        if self.is_linear:
            return factors
        factors, on = factors.repeat(len(self.edges), axis=1), self._limited
        own = np.maximum(rates[:, on] * rho[self.edges[on].T], 1e-300)
        excess = own[::-1] - own  # the flux that drains each end, if it is positive
        draining = np.clip(excess, 0, DRAIN * own) / own * [[-1], [1]]
        bound = monotone | (excess > DRAIN * own).any(axis=0)
        factors[:, on] = np.where(bound, draining, factors[:, on])
        return factors


def _rates(v: Array | None, edges: slice) -> Array:
    """B(−p) and B(p) of these edges."""
    if v is None:
        return np.ones((2, 1))
    both = bernoulli(np.abs(v[edges]))
    return np.array([both + np.maximum(v[edges], 0), both - np.minimum(v[edges], 0)])
