"""The model on a mesh, as a system of ordinary differential equations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from fempol.errors import InputError, warn
from fempol.fem.algebra import multigrid
from fempol.fem.algebra.matrices import (
    Factoriser,
    Matrix,
    Solver,
    conserving,
    stacked,
    with_entries,
)
from fempol.fem.algebra.patterns import Pattern, positions_of
from fempol.fem.drifts.drift import Drift
from fempol.fem.elements.fitted import Fitted
from fempol.fem.elements.lagrange import Lagrange
from fempol.fem.elements.linear import Linear
from fempol.fem.elements.space import Space
from fempol.fem.terms.conditions import Conditions, Flow
from fempol.fem.terms.exchange import Exchange
from fempol.fem.terms.membrane_advection import MembraneAdvection
from fempol.fem.terms.membrane_diffusion import MembraneDiffusion
from fempol.fem.terms.term import Term
from fempol.fem.terms.transport import Transport
from fempol.fields import Array
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.grids.grid import element_order
from fempol.model import Model, check_model

from .scales import Scales

TERMS: list[type[Term]] = [Transport, Exchange, MembraneDiffusion, MembraneAdvection]

COARSEST = 0.6  # spacing of the nodes that still resolves the potential, as a share of 1/√α
# How far μ may pass a zero of a rate, such as a capacity, as a share of μ. A step of linear
# elements may take it only a little way, since they promise to respect a capacity to 0.1%. Curved
# elements, and data that came from another mesh, overshoot by their error in space.
STEP_OVERSHOOT, MESH_OVERSHOOT = 3e-4, 0.02


class Equations:
    """d(M y)/dt = f(t, y), where y holds the fields of `layout`, and f is a sum of `TERMS`.

    The entries of f sum to zero, so the total mass, `weights @ y`, is constant. All matrices share
    one sparsity pattern, which is analysed once.
    """

    def __init__(
        self,
        mesh: Mesh,
        model: Model,
        order: int = 1,
        *,
        quiet: bool = False,
        space: Space | None = None,
        flow: Callable[[], Flow] | None = None,
    ) -> None:
        """Unless `quiet`, it warns of a mesh that is `too_coarse` for the potential.

        A `space` that was already assembled on the mesh saves that work. With a `flow`, the mesh
        may be moved by `place`.
        """
        if not isinstance(mesh, Mesh):
            raise InputError(f"mesh must be a Mesh, such as cell.mesh(), not {type(mesh).__name__}")
        check_model(model)
        self.mesh, self.model = mesh, model
        space = space or space_on(grid_of(mesh), element_order(order))
        self.conditions = conditions = Conditions(space, model, flow)
        self.layout, self.pool = conditions.layout, conditions.pool
        self.keeps_sign = space.keeps_sign
        self.is_timed = any(local.rate.uses_time for local in conditions.rates)
        self.too_coarse = _is_too_coarse(space, model, quiet)
        for local in conditions.rates:
            if not local.rate.uses_mu:
                local.checked(0.0, 0.0)
        self.terms = [kind(conditions) for kind in TERMS if kind.is_needed(conditions)]
        self.scales = Scales(conditions)
        self.mass = stacked(space.mass, space.membrane_mass) if model.exchange else space.mass
        self.weights = self.join(space.volumes, space.lengths)
        self.non_negative = slice(self.layout.size * space.keeps_sign)

    def place(self, space: Linear, flow: Callable[[], Flow]) -> None:
        """Moves the mesh to where it is in `space`, which has the same topology."""
        self.conditions.place(space, flow)
        self.weights = self.join(space.volumes, space.lengths)
        self.mass = with_entries(self.mass, self.weights)

    # The state, and what follows from it.

    @property
    def space(self) -> Space:
        return self.conditions.space

    @property
    def drift(self) -> Drift:
        return self.conditions.drift

    def join(self, rho: Array, mu: Array) -> Array:
        """The state y."""
        return self.layout.join(rho=rho, mu=mu)

    def rho(self, y: Array) -> Array:
        return y[self.layout["rho"]]

    def mu(self, y: Array) -> Array:
        """What drives the drift: μ, or without exchange ρ on the membrane."""
        return self.conditions.mu(y)

    def signal(self, y: Array) -> Array:
        """S at the membrane's nodes."""
        return self.conditions.signal(self.mu(y), self.conditions.t)

    def potential(self, y: Array) -> Array | None:
        """c at the nodes, if the drift has a potential."""
        return self.drift.potential(self.signal(y) * self.mu(y))

    def has_uniform_rates(self, y: Array) -> bool:
        """Whether the rates would now be the same all over the membrane, if μ were."""
        mu, t = float(self.mu(y).mean()), self.conditions.t
        values = (local(mu, t) for local in self.conditions.rates if local.rate.uses_place)
        return all(np.ptp(each) <= 1e-12 * each.max() for each in values)

    def is_symmetric(self, y: Array) -> bool:
        """Whether all places on the membrane are alike, but for the mesh and the state."""
        return self.space.grid.is_round and self.has_uniform_rates(y)

    def fault(self, y: Array, before: Array | None = None) -> str | None:
        """A message if a rate is now negative or not finite, at a state that followed `before`."""
        changing = [local for local in self.conditions.rates if local.rate.changes]
        if not changing:
            return None
        mu = self.mu(y)
        overshoot: Array | float = MESH_OVERSHOOT
        if self.keeps_sign and before is not None:
            overshoot = np.where(mu > self.mu(before), STEP_OVERSHOOT, MESH_OVERSHOOT)
        faults = (local.fault(mu, self.conditions.t, overshoot) for local in changing)
        return next(filter(None, faults), None)

    def checked(self, y: Array) -> Array:
        """The state y, if the rates are valid there. Otherwise it raises InputError."""
        if fault := self.fault(y):
            raise InputError(fault)
        return y

    # The right-hand side and its derivative.

    def set_time(self, t: float, y: Array | None = None) -> None:
        """From now on, f has the rates of this time. A still mesh has no use for the state."""
        self.conditions.t = t

    def rhs(self, y: Array) -> Array:
        """f(t, y)."""
        return self.frozen(y)(y)

    def frozen(self, y: Array) -> Callable[[Array], Array]:
        """f for states near y, with the drift of y. Finding the drift is most of the cost of f."""
        adders = [term.near(y) for term in self.terms]

        def rhs(y: Array) -> Array:
            change = np.zeros(len(y))
            for add in adders:
                add(y, change)
            return change

        return rhs

    def lag(self, frozen: Array, y: Array, time: float) -> float:
        """About the relative error that the drift of `frozen` makes in this time, in place of y's.

        It is the Péclet number of the neglected drift, over the distance that markers diffuse.
        """
        neglected = self.conditions.drive(y) - self.conditions.drive(frozen)
        return float(np.abs(neglected).max()) * (self.model.D * time) ** 0.5

    def jacobian(self, y: Array, monotone: bool = False) -> Matrix:
        """The sparse part A of the derivative of f: all but how the drift depends on y.

        For `monotone`, see `Term.derivative`.
        """
        return self._combined(y, 0, 1, monotone)

    def _combined(self, y: Array, of_mass: float, of_jacobian: float, monotone: bool) -> Matrix:
        """This combination of M and A."""
        entries = [of_jacobian * term.derivative(y, monotone) for term in self.terms]
        return self._pattern.matrix([of_mass * self.mass.data, *entries])

    @cached_property
    def _pattern(self) -> Pattern:
        parts = [positions_of(self.mass), *(term.positions() for term in self.terms)]
        return Pattern(parts, self.layout.size)

    # What else the stepper needs, as `transient.system.System` describes it.

    dilation: Array | float = 1.0

    @property
    def quickest_time(self) -> float:
        return self.scales.quickest_time

    def error_weights(self, y: Array) -> Array:
        return self.scales.error_weights(y)

    def begin_step(self, t: float, y: Array, guess: Array, past: Array, gamma: float) -> Array:
        self.set_time(t)
        return guess

    def solver(self, y: Array, gamma: float) -> Solver:
        """Solves with M − γA, perhaps roughly, but always to exactly the right mass."""
        matrix = self._combined(y, 1, -gamma, monotone=False)
        if self.space.outgrows(multigrid.FOR_STEPS):
            return conserving(self.rough_inverse(matrix, y).matvec, self.weights, np.abs(y))
        solve = self._factoriser(matrix)
        if gamma > self.scales.mixing_time / 10:  # the factors' round-off would show in the mass
            return conserving(solve, self.weights, np.abs(y))
        return solve

    def rough_inverse(self, matrix: Matrix, y: Array) -> LinearOperator:
        """One cycle of multigrid for a matrix like M − γA at y."""
        if not isinstance(self.space, Fitted):
            return multigrid.cycle(matrix)
        prolongation = sparse.block_diag(self.space.prolongations[: 1 + self.model.exchange])
        if (c := self.potential(y)) is None:
            profile = np.abs(y) + 0.01 * self.scales.typical(abs(float(self.weights @ y)))
        else:  # the density that has no flux, with which transport is a symmetric matrix
            rho = np.exp(np.maximum(self.model.chi / self.model.D * (c - c.max()), -100))
            profile = self.join(rho, rho[self.space.membrane_nodes])
        return multigrid.two_levels(matrix, prolongation.tocsr(), profile)

    def monotone_step(self, y: Array, load: Array, gamma: float) -> Array:
        """The x of M x − γ A x = load, with the monotone A of y.

        With linear elements, x is non-negative if the load is.
        """
        matrix = self._combined(y, 1, -gamma, monotone=True)
        if self.space.outgrows(multigrid.FOR_STEPS):
            return multigrid.non_negative(matrix, load, self.weights, y)
        solve = self._factoriser(matrix)
        x = solve(load)
        # One step of iterative refinement removes the factors' round-off from the mass.
        refined = x + solve(gamma * self.frozen(y)(x) + (load - self.mass @ x))
        return refined if refined.min() >= 0 else x

    @cached_property
    def ordering(self) -> Array | None:
        """The space's ordering of the unknowns, with each μ just before its ρ."""
        if self.space.ordering is None:
            return None
        rank = self.space.ordering.argsort()
        return self.join(rank, rank[self.space.membrane_nodes] - 0.5).argsort()

    @cached_property
    def _factoriser(self) -> Factoriser:
        return Factoriser(self.ordering)


def space_on(grid: Grid, order: int) -> Space:
    """The finite elements of this order. Layers under a membrane are a sign of a strong drift."""
    if order == 1:
        return Linear(grid, order)
    return (Lagrange if grid.unlayered is grid else Fitted)(grid, order)


def _is_too_coarse(space: Space, model: Model, quiet: bool) -> bool:
    spacing = np.median(space.nodes.membrane.spacing)
    too_coarse = bool(model.drift == "potential" and spacing * np.sqrt(model.alpha) > COARSEST)
    if too_coarse and not quiet:
        warn(
            f"the mesh's nodes are {spacing:.3g} apart and cannot resolve the length 1/√α = "
            f"{model.alpha**-0.5:.3g}. If the cell is in pixels, use cell.normalised() (--radius "
            "on the command line) or give a scale; otherwise refine the mesh"
        )
    return too_coarse
