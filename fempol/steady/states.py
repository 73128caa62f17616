"""Steady states at a given mass."""

from itertools import islice

import numpy as np

from fempol.errors import InputError, SolverError, positive
from fempol.fem.measures.observables import CapFinder
from fempol.fem.measures.resolution import UNDERSHOOT, coarseness
from fempol.fem.measures.spectrum import leading_modes
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import Jacobian, pivoting
from fempol.fields import Array
from fempol.mesh import Mesh
from fempol.mesh.adapting.supports import InCytoplasm, OnMembrane
from fempol.model import Model
from fempol.results import Result, SteadyState
from fempol.results.contents.record import State
from fempol.results.steady import last_state
from fempol.threads import one_blas_thread

from .balance import steady_problem
from .continuation import (
    MAX_POINTS,
    TOLERANCE,
    Point,
    critical_between,
    first_point,
    follow,
)
from .masses import check_has_steady_states, natural_masses
from .problems import SteadyProblem

# The longest Newton step, relative to the state. Longer ones may land on another branch.
REACH = 0.15


@one_blas_thread()
def steady_state(
    mesh: Mesh,
    model: Model,
    *,
    mass: float,
    guess: Result | SteadyState | None = None,
    order: int = 1,
) -> SteadyState:
    """A steady state of this mass, stable or not, with its leading growth rates.

    Args:
        mesh: The cytoplasm.
        model: The parameters.
        mass: The total mass.
        guess: A result or a state, on any mesh of the cell, near which to look. Without one, the
            state is that on the branch that starts at small mass.
        order: That of the elements, as in `simulate`.

    Raises:
        SolverError: If Newton's method finds no such state.

    >>> import fempol
    >>> state = steady_state(fempol.Cell.annulus().mesh(0.3), Model(), mass=10)
    >>> state.stable, round(float(state.mu.mean()), 2)
    (True, 0.31)
    """
    mass = positive("mass", mass)
    equations = Equations(mesh, model, order)
    check_has_steady_states(equations)
    if guess is None:
        small = min(natural_masses(equations), default=np.inf) / 2
        return described(equations, _from_small_mass(equations, mass, small))
    y = _newton(
        equations, sampled_state(equations, last_state("guess", guess)), mass, iterations=150
    )
    if y is None:
        raise SolverError(
            f"Newton's method found no steady state of mass {mass:g} near the guess. Try a guess "
            "from a longer run (stop='steady'), or change the mass in smaller steps"
        )
    return described(equations, y)


def sampled_state(equations: Equations, state: State) -> Array:
    """A state on any mesh of the cell, interpolated to these equations' nodes."""
    space = equations.space
    if state.grid.dimension != space.grid.dimension:
        raise InputError("guess is on a domain of another dimension")
    rho = InCytoplasm(state.grid, state.order).sample(state.rho, space.nodes.points)
    mu = rho[space.membrane_nodes]
    if state.mu.any():
        mu = OnMembrane(state.grid, state.order).sample(state.mu, space.nodes.membrane.points)
    return equations.join(rho, mu)


def _from_small_mass(equations: Equations, mass: float, small: float) -> Array:
    """The state of this mass on the branch that is followed from the mass `small`."""
    problem = steady_problem(equations)
    before = first_point(problem, min(small, mass / 2))
    reached = before.mass
    for point in islice(follow(problem, before), MAX_POINTS):
        if point.mass >= mass:
            return exactly_at(problem, before, point, mass)
        if point.mass_slope < 0 < before.mass_slope:
            reached = max(reached, critical_between(before, point))
            if mass < reached:  # just under the fold
                return exactly_at(problem, before, before, mass)
        if point.mass_slope < 0 and coarseness(equations, problem.state(point.x)) > 1:
            break
        before, reached = point, max(reached, point.mass)
    raise SolverError(
        f"there is no steady state of mass {mass:g} on the branch from small mass, which turns "
        f"back near {reached:.4g}. Try a mass under critical_mass(), or pass a guess from "
        "simulate(..., stop='steady')"
    )


def exactly_at(problem: SteadyProblem, below: Point, above: Point, mass: float) -> Array:
    """The state of this mass between two neighbouring points, or close to one."""
    share = 0 if above is below else (mass - below.mass) / (above.mass - below.mass)
    y = _newton(problem.equations, problem.state(below.x + share * (above.x - below.x)), mass, 20)
    if y is None:
        raise SolverError(
            f"Newton's method failed at mass {mass:g}, where branches may meet; change it a bit"
        )
    return y


def _newton(equations: Equations, y: Array, mass: float, iterations: int) -> Array | None:
    """Newton's method at fixed mass, with steps no longer than REACH."""
    factoriser, weights = pivoting(equations), equations.weights
    y = y * mass / (weights @ y)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            try:
                solve, tangent = Jacobian(equations, y, factoriser).grounded()
            except np.linalg.LinAlgError:
                return None
            step = -solve(equations.rhs(y))
            step += tangent * (mass - weights @ (y + step)) / (weights @ tangent)
            size = np.sqrt(equations.error_weights(y) @ step**2)
            if not np.isfinite(size):
                return None
            y = y + step * min(1, REACH / max(size, TOLERANCE))
            if size < 10 * TOLERANCE:
                return y
    return None


def described(equations: Equations, y: Array) -> SteadyState:
    """The steady state y as a `SteadyState`, with its leading growth rates."""
    space = equations.space
    if y.min() < -UNDERSHOOT * y.max():
        raise SolverError(
            "the steady state is too sharp for this mesh, and has negative densities; refine the "
            "mesh or use order=1"
        )
    rates, modes = leading_modes(equations, equations.checked(y))
    mu, mu_modes = equations.mu(y), modes[:, equations.pool]
    return SteadyState(
        mesh=equations.mesh,
        model=equations.model,
        mass=float(equations.weights @ y),
        rho=equations.rho(y),
        mu=mu,
        c=equations.potential(y),
        membrane_mass=float(space.lengths @ mu) if equations.model.exchange else 0.0,
        cap_share=CapFinder(space).cap(mu)[0],
        growth_rates=rates,
        rho_modes=modes[:, : space.size],
        mu_modes=mu_modes,
        cap_position=space.nodes.membrane.points[mu_modes[0].real.argmax()],
        resolved=coarseness(equations, y) <= 1 and not equations.too_coarse,
        order=space.order,
        _signal=equations.signal(y),
    )
