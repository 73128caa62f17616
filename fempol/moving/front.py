"""A closed polygon that moves by V = protrusion·μ − tension·(κ − κ̄).

Points and vectors are complex numbers here, and the polygon runs anticlockwise.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from fempol.fem.algebra.matrices import Factoriser, Solver
from fempol.fields import Array
from fempol.model import Motion

ITERATIONS = 15
# The iteration starts from the stepper's extrapolation, so its first update is about as large as
# the step's error. It stops at this share of that update.
TOLERANCE = 3e-3


def following(values: Array) -> Array:
    """The value at the next node round the polygon, for each node."""
    return np.concatenate([values[1:], values[:1]])


def preceding(values: Array) -> Array:
    """The value at the node before, for each node."""
    return np.concatenate([values[-1:], values[:-1]])


class Front:
    """The geometry of the polygon through the points z. Edge i runs from node i to node i + 1."""

    def __init__(self, z: Array) -> None:
        self.z, self.edges = z, following(z) - z
        self.sizes = np.abs(self.edges)
        # With these normals and widths, the area grows at exactly Σ width·V.
        across = (self.edges + preceding(self.edges)) / 2
        self.widths = np.abs(across)
        self.tangents = across / self.widths
        self.normals = -1j * self.tangents

    @cached_property
    def _fan(self) -> tuple[Array, Array]:
        """The nodes relative to the first, and the area of its triangle with each edge."""
        spokes = self.z - self.z[0]
        return spokes, (spokes.conj() * self.edges).imag / 2

    @property
    def area(self) -> float:
        return float(self._fan[1].sum())

    @property
    def center(self) -> complex:
        """The centroid of what the polygon encloses."""
        spokes, areas = self._fan
        return complex(self.z[0] + areas @ (2 * spokes + self.edges) / (3 * self.area))

    def center_velocity(self, velocities: Array) -> complex:
        """The centroid's velocity: ∮ (x − centre) V ds over the area, exactly for the polygon."""
        start = self.z - self.center
        first, last = ((v.conj() * self.edges).imag for v in (velocities, following(velocities)))
        moments = start * (first + last) / 2 + self.edges * (first + 2 * last) / 6
        return complex(moments.sum() / self.area)

    def normal_speeds(self, velocities: Array) -> Array:
        """The outward component of each node's velocity."""
        return (velocities * self.normals.conj()).real

    def velocities(self, motion: Motion, mu: Array) -> Array:
        """Each node's velocity under this law.

        Only the normal part moves the membrane. The tangential part is chosen so that every edge
        keeps its share of the perimeter, and so that the nodes do not circulate on average.
        """
        shares = self.widths / self.widths.sum()
        turns = np.angle(self.edges / preceding(self.edges))
        curvature = 2 * turns / (self.sizes + preceding(self.sizes))
        pushed = motion.protrusion * (mu - motion.keep_area * (shares @ mu))
        normal = (pushed - motion.tension * (curvature - shares @ curvature)) * self.normals
        stretching = ((following(normal) - normal) * self.edges.conj()).real / self.sizes
        wanting = self.sizes * (stretching.sum() / self.sizes.sum()) - stretching
        sliding = np.cumsum(wanting) - wanting
        return normal + (sliding - shares @ sliding) * self.tangents


def implicit_step(motion: Motion, guess: Array, psi: Array, gamma: float, mu: Array) -> Array:
    """The points z of z − ψ = γ z′, by a simplified Newton iteration from `guess`.

    Tension acts like diffusion on the polygon's normal displacement, so an explicit step would have
    to shrink with the square of the edges. Raises LinAlgError if the iteration does not converge.
    """
    first = front = Front(guess)
    velocities = front.velocities(motion, mu)
    solve, enough = _normal_solver(front, motion.tension, velocities, gamma), 0.0
    for _ in range(ITERATIONS):
        residual = (psi + gamma * velocities - front.z) / first.normals
        update = (solve(residual.real) + 1j * residual.imag) * first.normals
        size = float(np.abs(update).max())
        enough = enough or max(TOLERANCE * size, 1e-13 * np.abs(guess).max())
        if size <= enough:
            return front.z + update
        front = Front(front.z + update)
        velocities = front.velocities(motion, mu)
    raise np.linalg.LinAlgError("the membrane's position did not converge")


def _normal_solver(front: Front, tension: float, velocities: Array, gamma: float) -> Solver:
    """Solves with I − γ (tension ∂ss + sliding ∂s): the stiff part of the step's Jacobian."""
    before, after = preceding(front.sizes), front.sizes
    sliding = (velocities * front.tangents.conj()).real
    lower = gamma * (2 * tension / before - sliding) / (before + after)
    upper = gamma * (2 * tension / after + sliding) / (before + after)
    nodes = np.arange(len(after))
    columns = np.r_[preceding(nodes), nodes, following(nodes)]
    entries = np.r_[-lower, 1 + lower + upper, -upper], (np.tile(nodes, 3), columns)
    return Factoriser(pivot_threshold=0.1)(sparse.csr_array(entries))
