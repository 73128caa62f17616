"""The search for the best minimum: rough descents from several starts, which can be resumed."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fempol.errors import InputError, SolverError
from fempol.fields import Array
from fempol.studies.parallel.executors import Workers

from .checkpoint import Checkpoint
from .crew import outcomes, results
from .descent import Linearised, Point
from .problem import Problem

log = logging.getLogger(__name__)

SCATTER = np.log(4)  # The further starts lie within a factor of four of the first guess.
CANDIDATES = 3  # Each further start is the best of so many points, since a run is cheap.
# A descent of the search ends two standard errors from its minimum, or after this many Jacobians.
# Only the best one is taken further.
TOLERANCE, ITERATIONS = 4.0, 15
# The backgrounds that are tried after the starts, as shares of the band's darkest values. One is
# skipped if the best fit has a background within NEAR of it.
DARKNESSES, NEAR = (0.0, 0.45, 0.9), 0.3
HELD_ITERATIONS = 5  # By then, a background that leads anywhere has a cost within PROMISING.
PROMISING = 1.02


def search(
    problem: Problem, starts: int, checkpoint: Checkpoint, advance: Callable[[], object]
) -> list[Point]:
    """The end of each start's descent, best first. `advance` is called as each one ends.

    The descents know nothing of each other, so the result does not depend on the workers, or on
    whether the search was interrupted.
    """
    found: dict[int, Point] = {}
    for k in range(starts):
        if (point := checkpoint.finished(k, problem)) is not None:
            log.info("start %d of %d was finished before", k + 1, starts)
            found[k] = point
            advance()
    waiting, failures = [k for k in range(starts) if k not in found], {}
    # The workers take whichever there are more of: the starts, or the cells within each start.
    by_start = len(waiting) >= max(2, len(problem.experiments)) and problem.workers != Workers()
    workers, own = (problem.workers, problem.alone()) if by_start else (Workers(), problem)
    for number, outcome in outcomes(workers, [partial(_descent, own, k) for k in waiting]):
        k = waiting[number]
        if isinstance(outcome, SolverError):
            log.info("start %d of %d failed: %s", k + 1, starts, outcome)
            failures[k] = outcome
        elif isinstance(outcome, BaseException):
            raise outcome
        else:
            ending = problem.parameters.described(outcome.x)
            log.info("start %d of %d ended at %s, cost %.1f", k + 1, starts, ending, outcome.cost)
            checkpoint.keep(k, outcome)
            found[k] = outcome
        advance()
    if not found:
        if isinstance(cause := failures[0].__cause__, InputError):  # such as a negative rate
            raise cause
        raise SolverError(f"the solver failed at the first guess and all around it: {failures[0]}")
    ends = sorted((found[k] for k in sorted(found)), key=lambda point: point.cost)
    return sorted(ends + _other_backgrounds(problem, ends[0]), key=lambda point: point.cost)


def _other_backgrounds(problem: Problem, best: Point) -> list[Point]:
    """The ends of descents from other backgrounds than the best start's.

    If a film begins late, a strong cap on a high background may look much like a weak cap on none.
    These are separate minima, and starts that differ in their parameters may all find the same one.
    """
    shares = [
        each.microscope.numbers(trial[each.of_run :])["background"] / each.data.darkest
        for each, trial in zip(problem.experiments, problem.trials(best.x), strict=True)
        if each.microscope.guesses_background
        and each.of_run > len(each.names)
        and each.data.darkest
    ]
    untried = [d for d in DARKNESSES if any(abs(d - np.clip(s, 0, 1)) > NEAR for s in shares)]
    jobs = [partial(_from_darkness, problem.alone(), best, each) for each in untried]
    return [point for point in results(problem.workers, jobs) if point is not None]


def _from_darkness(problem: Problem, best: Point, darkness: float) -> Point | None:
    held = replace(problem, darkness=darkness)
    with suppress(SolverError):
        end = held.descend(held.linearised(best.x), TOLERANCE, HELD_ITERATIONS)
        log.info("with a background of %g of the darkest, cost %.1f", darkness, end.point.cost)
        if end.point.cost - end.remaining < PROMISING * best.cost:
            freed = Linearised(end.point, end.jacobian, problem.box)
            return problem.descend(freed, TOLERANCE, ITERATIONS).point
    return None


def _descent(problem: Problem, number: int) -> Point:
    """Start 0 is the first guess. The others take their points from a Halton sequence."""
    points, failure = [], None
    for logarithms in _candidates(problem.count, number):
        try:
            x = np.r_[logarithms, np.zeros(len(problem.priors) - problem.count)]
            points.append(problem.evaluate(x))
        except SolverError as error:
            failure = failure or error
    if failure and not points:
        raise failure
    best = min(points, key=lambda point: point.cost)
    start = Linearised(best, problem.jacobian(best.x), problem.box)
    return problem.descend(start, TOLERANCE, ITERATIONS).point


def _candidates(count: int, number: int) -> Array:
    if not number:
        return np.zeros((1, count))
    from scipy.stats import qmc  # which is slow to import

    return SCATTER * (2 * qmc.Halton(count, seed=0).random(CANDIDATES * number)[-CANDIDATES:] - 1)
