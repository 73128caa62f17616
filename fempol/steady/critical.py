"""The branch of steady states from small mass, and the mass at which it stops being stable."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from fempol.errors import SolverError, positive
from fempol.fem.measures.resolution import coarseness
from fempol.fem.measures.spectrum import oscillates
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.mesh import Mesh
from fempol.model import Model
from fempol.results import Branch, SteadyState
from fempol.threads import one_blas_thread

from .balance import Balance, steady_problem
from .continuation import (
    LONGEST,
    MAX_POINTS,
    Point,
    critical_between,
    first_point,
    follow,
    stable_point,
    stride,
)
from .masses import natural_masses
from .problems import FullProblem, SteadyProblem
from .states import described, exactly_at

# By default the search ends at this many times the largest natural mass, where the feedback is far
# stronger than any that a mesh of the usual size resolves.
BOUND = 200
# The loss of stability is interpolated between two states at most this far apart, relative to them.
# The error is about the cube of that.
NARROW = 0.02
# The search on a finer mesh starts this far before the critical state, relative to it. That is
# further than a finer mesh moves that state. On a symmetric cell it starts further back, to be
# clear of the bend that each mesh makes of the branch point.
RUN_UP = 0.06


class Loss(NamedTuple):
    """Where the steady states from small mass stop being stable, or why they do not."""

    mass: float | None
    state: Array  # the last stable one that was found
    reason: str = ""
    unresolved: bool = False  # whether a finer mesh would look further
    approach: Array | None = None  # a stable state some way before the critical one
    step: float = 0  # between the two states that it lies between, relative to them


def first_instability(
    equations: Equations,
    max_mass: float | None,
    narrow: float = NARROW,
    near: Array | None = None,
    to_the_limit: bool = False,
) -> Loss:
    """The critical mass of these equations, placed between states that are `narrow` apart.

    The search sets out from `near`, such as another mesh's `approach`, if that proves stable here.
    For `to_the_limit`, see `steady_problem`.
    """
    natural = natural_masses(equations)
    max_mass = None if max_mass is None else positive("max_mass", max_mass)
    if not natural:
        raise SolverError(
            "there is no critical mass: with chi or the signal at 0 there is no drift, and neither "
            "k_on nor k_off depends on mu"
        )
    bound = max_mass or BOUND * natural[-1]
    problem, small = steady_problem(equations, to_the_limit), min(natural[0], bound) / 2
    loss = _walked(problem, small, bound, narrow, near)
    # The balance sees a rate pass through zero, but would miss a growing oscillation. That is a
    # property of the cell, so it is not looked for again where a coarser mesh had none.
    may_have_missed = isinstance(problem, Balance) and not loss.unresolved and near is None
    if may_have_missed and oscillates(equations, loss.state):
        loss = _walked(FullProblem(equations), small, bound, narrow, None)
        loss = loss._replace(approach=None)
    if loss.mass is not None and loss.mass > bound:
        reason = (
            f"there is no critical mass up to {bound:.4g}: the steady state stays stable. "
            "A larger max_mass looks further"
        )
        return Loss(None, loss.state, reason)
    return loss


def _walked(
    problem: SteadyProblem, small: float, bound: float, narrow: float, near: Array | None
) -> Loss:
    """Walks along the branch. The mass is infinite if it gets past the bound.

    Each time a step overshoots, the walk goes back and on in shorter steps. On a symmetric cell
    those end up either side of a branch point, or on the sharp fold that the mesh makes of it. If
    the mesh instead rounds it off, so that short steps stay stable, the last overshoot places it.
    """
    shortcut = None if near is None else stable_point(problem, near)
    approach = stable = shortcut or first_point(problem, small)
    estimate, limit, next_narrow = np.inf, bound, narrow
    earlier: Point | None = None
    walk: Callable[..., Iterator[Point]] = partial(follow, leap=False)
    is_symmetric = problem.equations.is_symmetric(problem.state(stable.x))
    if is_symmetric and problem.equations.space.grid.dimension == 3:
        # Tetrahedra are coarse enough to put their own fold well before a sphere's branch point.
        # So strides stay long, but those of the first walk are too long to interpolate in.
        walk, narrow, next_narrow = stride, LONGEST / 4, LONGEST / 2
    # With rates that depend on μ, only a window of masses may be unstable. Shorter steps are less
    # likely to stride over one, and a rate that comes close to zero is looked at again.
    has_windows = any(local.rate.uses_mu for local in problem.equations.conditions.rates)
    longest = LONGEST / 2 if has_windows else LONGEST
    points = walk(problem, stable, LONGEST / 4 if shortcut else longest)
    for _ in range(MAX_POINTS):
        point = next(points)
        if point.mass_slope > 0 and point.instability < 0:
            if (
                has_windows
                and earlier
                and point.step > narrow
                and _may_hide_a_window(earlier, stable, point)
            ):
                points = _closer_look(walk, problem, earlier, point, longest)
                stable = earlier
                earlier = None
                continue
            if point.mass > limit:
                return Loss(estimate, problem.state(stable.x), approach=problem.state(approach.x))
            if coarseness(problem.equations, problem.state(point.x)) > 1 and estimate == np.inf:
                reason = (
                    f"there is no critical mass up to {stable.mass:.4g}, beyond which the mesh "
                    "does not resolve the steady state. A smaller membrane_size looks further"
                )
                return Loss(None, problem.state(point.x), reason, unresolved=True)
            if point.step > LONGEST / 5:
                approach = stable
            earlier, stable = stable, point
            continue
        estimate = critical_between(stable, point, earlier)
        if point.step <= narrow:
            before = problem.state(
                approach.x if is_symmetric else stable.x - RUN_UP * stable.tangent
            )
            return Loss(estimate, problem.state(stable.x), approach=before, step=point.step)
        limit = bound if point.mass_slope < 0 else point.mass
        points, narrow = walk(problem, stable, point.step / 4), next_narrow
    raise SolverError(
        f"{MAX_POINTS} steps along the steady states reached only mass {stable.mass:.4g}"
    )


def _may_hide_a_window(first: Point, second: Point, third: Point) -> bool:
    """Whether the growth rate peaks between three stable points, and may pass zero there.

    A parabola through them rises above the second by at most an eighth of its larger drop to
    either side. A narrow peak may rise more, so the whole drop is allowed for.
    """
    before, peak, after = first.instability, second.instability, third.instability
    return before < peak > after and 2 * peak - min(before, after) > 0


def _closer_look(
    walk: Callable[..., Iterator[Point]],
    problem: SteadyProblem,
    start: Point,
    end: Point,
    longest: float,
) -> Iterator[Point]:
    """The points from `start` in short steps as far as `end`, and from there on in long ones."""
    for point in walk(problem, start, end.step / 4):
        yield point
        if point.mass > end.mass:
            yield from walk(problem, point, longest)


@one_blas_thread()
def branch(mesh: Mesh, model: Model, *, max_mass: float, order: int = 1) -> Branch:
    """Follows the steady states from small mass, through folds, with the stability of each.

    Args:
        mesh: The cytoplasm.
        model: The parameters.
        max_mass: Where to end, unless a cap becomes too narrow for the mesh before that.
        order: That of the elements, as in `simulate`.

    Raises:
        SolverError: If Newton's method fails on the way. Its `result` holds the branch so far.

    >>> import fempol
    >>> states = branch(fempol.Cell(fempol.Ellipse(3, 2)).mesh(0.4), Model(), max_mass=8)
    >>> round(float(states.mass[-1]), 6), bool(states.stable.all())
    (8.0, True)
    """
    max_mass = positive("max_mass", max_mass)
    equations = Equations(mesh, model, order)
    small = min([*natural_masses(equations), max_mass]) / 10
    problem = steady_problem(equations)
    before = first_point(problem, small)
    smallest, status = before.mass, "too_long"
    states: list[SteadyState] = [described(equations, problem.state(before.x))]
    try:
        for point in islice(follow(problem, before, LONGEST / 2), MAX_POINTS):
            y = problem.state(point.x)
            if point.mass > max_mass:
                y = exactly_at(problem, before, point, max_mass)
            if coarseness(equations, y) > 1 or point.mass < smallest:
                status = "small_mass" if point.mass < smallest else "unresolved"
                break
            states.append(described(equations, y))
            if point.mass >= max_mass:
                status = "max_mass"
                break
            before = point
    except SolverError as error:
        raise SolverError(str(error), Branch(tuple(states), "failed")) from error
    return Branch(tuple(states), status)
