"""The critical mass, on a given mesh or refined to an accuracy."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fempol.errors import InputError, SolverError, warn
from fempol.estimate import Estimate, Range
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.adapting.refinement import refined
from fempol.model import Model
from fempol.results.contents.record import State
from fempol.shapes import Cell
from fempol.shapes.cell import is_solid, with_smoothing
from fempol.steady.critical import NARROW, first_instability
from fempol.steady.states import sampled_state
from fempol.threads import one_blas_thread

from .error_bars import LEVELS, error_bar, unsettled_bar
from .goal import ACCURACY, Goal, first_mesh, starting_point
from .indicators import Indicator
from .judging import LEAST_BAR, larger_budget, levels_to_go
from .ladder import FILLED, filling_budget, step_between
from .marking import holding_most, rule_for

log = logging.getLogger(__name__)

# Elements of a higher order start from a mesh this much coarser than a run's, for a planar cell and
# for a solid one, whose runs already have that order.
COARSER = 1.6, 1.2
MAX_LEVELS = 8  # Steady states are smooth, so a mass that eight levels do not settle never will.
# If this many levels in a row lose the branch for want of resolution, it is taken to collapse
# before it has a critical mass.
PATIENCE = 4
SMOOTHINGS = (0.5, 2)  # `outline_range` tries these multiples of the outline's own smoothing.


class Found(NamedTuple):
    """A critical mass, and the elements that gave it."""

    mass: float
    mesh: Mesh
    order: int


def critical_mass(
    mesh: Cell | Mesh,
    model: Model,
    *,
    accuracy: float | None = None,
    max_nodes: int | None = None,
    order: int | None = None,
    max_mass: float | None = None,
) -> float:
    """The mass at which the steady state, followed from small mass, first loses stability or folds.

    Just above it a cell leaves that state by itself. It is no bound on either side: below it, a
    large enough push may still polarise the cell, and with rates that depend on μ the uniform
    state may be stable again at larger masses. `branch` shows that.

    Args:
        mesh: A `Cell`, which is meshed as finely as `accuracy` needs, or a `Mesh`.
        model: The parameters.
        accuracy: The relative error wanted. The default is 0.01 for a `Cell`. A `Mesh` without it
            is used as it is.
        max_nodes: The refinement gives up rather than pass this many, as in `simulate`.
        order: That of the elements, as in `simulate`.
        max_mass: How far to look. The default is 200 times the mass at which drift across the cell
            matches diffusion: about 2,800 for the paper's annulus.

    Returns:
        With an accuracy an `Estimate`, which is a float with an error bar; otherwise a float.

    Raises:
        SolverError: If there is none up to `max_mass`, or the mesh cannot resolve the states.

    >>> critical_mass(Cell.annulus(), Model())
    25.75 ± 0.06
    """
    return find(mesh, model, accuracy, max_nodes, order, max_mass).mass


@one_blas_thread()
def find(
    domain: Cell | Mesh,
    model: Model,
    accuracy: float | None = None,
    max_nodes: int | None = None,
    order: int | None = None,
    max_mass: float | None = None,
) -> Found:
    """`critical_mass`, with the mesh and the order that it ended on."""
    mesh, goal = starting_point(
        domain, model, accuracy, max_nodes, order, 1 if order == 1 else _coarser(domain)
    )
    if goal is None:
        order = 1 if order is None else order
        loss = first_instability(Equations(mesh, model, order), max_mass)
        if loss.mass is None:
            raise SolverError(loss.reason)
        return Found(loss.mass, mesh, order)
    found, error = _refined(mesh, model, goal, max_mass)
    mass = found.mass
    others = partial(_outline_range, domain, model, goal, max_mass, mass)
    return found._replace(mass=Estimate(mass, error, error <= goal.accuracy * mass, others))


def _coarser(domain: Cell | Mesh) -> float:
    return COARSER[isinstance(domain, Cell) and is_solid(domain)]


def _refined(mesh: Mesh, model: Model, goal: Goal, max_mass: float | None) -> tuple[Found, float]:
    """Refines to the goal. Returns the critical mass with its last mesh, and its error bar."""
    grid = grid_of(mesh).unlayered
    wanted = 2 + (goal.accuracy < 3e-4) + (goal.accuracy < 3e-6)
    order = goal.order or min(wanted, grid.highest_order)
    while not goal.order and order > 1 and 4 * len(grid.nodes_of(order).points) > goal.max_nodes:
        order -= 1
    # Between two states the critical mass is interpolated, with an error of about their step cubed.
    narrow = min(NARROW, (goal.accuracy / 10) ** (1 / 3))
    masses: list[float | None] = []
    approach, step = None, 1.0
    while True:
        equations = Equations(Mesh(grid, mesh.y_down), model, order, quiet=True)
        near = approach and sampled_state(equations, approach)
        loss = first_instability(equations, max_mass, narrow, near, to_the_limit=True)
        masses.append(loss.mass)
        least = max(loss.step**3 / 4, LEAST_BAR * goal.accuracy) * (loss.mass or 0)
        error = max(error_bar(masses, step=step), least)
        log.info(
            "level %d: %s nodes of order %d, %s",
            len(masses),
            f"{equations.space.size:,}",
            order,
            loss.reason if loss.mass is None else f"critical mass {loss.mass:.8g} ± {error:.2g}",
        )
        if loss.mass is None:
            patience = PATIENCE if loss.unresolved else 2
            done = masses[-patience:] == [None] * patience
        else:
            done = error <= goal.accuracy * loss.mass and not equations.too_coarse
        if done or len(masses) == MAX_LEVELS:
            log.info("refinement stopped: %s", "the levels agree" if done else "too many levels")
            break
        if (y := loss.approach) is not None:
            approach = State(grid, order, equations.rho(y), equations.mu(y) * model.exchange)
        errors = Indicator(equations)(loss.state).sum(axis=0)
        nodes = equations.space.size
        finer = filling_budget(partial(_finer, grid, errors), order, nodes, goal.max_nodes)
        if finer is None:
            log.info("refinement stopped: a finer level would pass %d nodes", goal.max_nodes)
            break
        grid = finer
        if (more := len(grid.nodes_of(order).points)) >= FILLED * goal.max_nodes:
            step = step_between(nodes, more)
    seen = [mass for mass in masses[-LEVELS:] if mass is not None]
    span = f"from {min(seen, default=0):.5g} to {max(seen, default=0):.5g}"
    if loss.mass is None:
        raise SolverError(loss.reason + f". Coarser meshes gave values {span}" * bool(seen))
    if not done:
        levels = levels_to_go(error / (goal.accuracy * loss.mass)) if error < math.inf else 2
        budget = larger_budget(max(equations.space.size, goal.max_nodes / 2), levels, grid)
        error = max(error, unsettled_bar(masses, step=step), 1.01 * goal.accuracy * loss.mass)
        missing = ", and some meshes had none" * (None in masses[-LEVELS:])
        warn(
            f"the critical mass has not converged to {100 * goal.accuracy:g}% within "
            f"{goal.max_nodes:,} nodes: it ranged {span}{missing}. Try {budget}"
        )
    return Found(loss.mass, equations.mesh, order), error


def _finer(grid: Grid, errors: Array, share: float) -> Grid:
    """The grid after this share of a full refinement, for these errors of its elements."""
    return refined(grid, holding_most(errors, share * rule_for(grid).share))


@one_blas_thread()
def _outline_range(
    domain: Cell | Mesh, model: Model, goal: Goal, max_mass: float | None, mass: float
) -> Range | None:
    """The least and the greatest critical mass as the outline's smoothing changes."""
    masses, rough = [mass], replace(goal, accuracy=max(goal.accuracy, ACCURACY))
    for factor in SMOOTHINGS:
        try:
            if isinstance(domain, Mesh) or (cell := with_smoothing(domain, factor)) is None:
                return None
            found, _ = _refined(first_mesh(cell, model, _coarser(cell)), model, rough, max_mass)
            masses.append(found.mass)
        except (InputError, SolverError) as error:
            warn(f"the range leaves out {factor:g} times the smoothing, for which {error}")
    return float(min(masses)), float(max(masses))
