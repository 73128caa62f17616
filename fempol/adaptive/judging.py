"""The answers of one level, and their error bars from the levels before it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fempol.estimate import rounded_up
from fempol.fem.measures.observables import POLARISED
from fempol.fields import place
from fempol.mesh import Grid
from fempol.mesh.grids.grid import MAX_NODES
from fempol.mesh.grids.membrane import Membrane
from fempol.results import Result
from fempol.results.contents.record import Answers, Findings, Refinement

from .error_bars import LEVELS, apart, error_bar, spread, unsettled_bar

ANSWERS = ("polarisation_time", "cap_position", "cap_share", "membrane_mass")
# The smallest bar, as a share of the accuracy. Elements that are never refined have errors too,
# and those cannot show in the change from one level to the next.
LEAST_BAR = 0.2
# It is larger if there are only two levels, which agree by luck more often.
LEAST_DOUBTFUL_BAR = 0.5
# A solid's errors fall less steadily. Levels that agreed have been 0.63 of the accuracy off.
LEAST_SOLID_BAR = 0.75
# One more order cuts the error to a third or less, where a level is only trusted to halve it.
ORDER_STEP = math.log2(3)
# For the advice on a larger budget: what one more level does to the error, the nodes and the time.
ERROR_FALLS, NODES_GROW, TIME_GROWS = 2.5, 2.5, 3


def answers_of(result: Result, findings: Findings, membrane: Membrane, nodes: int) -> Answers:
    """What is compared between levels, from a run with this many nodes.

    `membrane` is that of the run's last frame, with a point for each value of μ.
    """
    position, since = result.cap_position[-1], findings.unresolved_from
    collapsed = membrane.has_extent and since is not None and since <= result.t[-1]
    return Answers(
        nodes=nodes,
        polarisation_time=result.polarisation_time,
        polarisation_position=findings.polarisation_position,
        cap_position=None if np.isnan(position).any() else position.tolist(),
        cap_share=float(result.cap_share[-1]),
        membrane_mass=float(result.membrane_mass[-1]),
        caps=len(result.caps()),
        pinning=float(membrane.spacing[result.at().mu.argmax()] / 2) if collapsed else 0.0,
        seeded_by_mesh=result.seeded_by_mesh,
        order=result.order,
    )


def judged(refinement: Refinement, grid: Grid) -> tuple[dict[str, float], list[str]]:
    """The error bars of the last level's answers, and the names of those that are too large.

    Linear elements may hold a cap in a false place, from which curved ones free it. That jump says
    nothing of the curved ones' error, so two of their orders that agree closely are enough.
    """
    verdict, last_two = _judged(refinement, grid), refinement.history[-2:]
    if verdict[1] and 1 < last_two[0].order < last_two[-1].order:
        last_two[-1] = replace(last_two[-1], step=ORDER_STEP)
        errors, unsettled = _judged(replace(refinement, history=last_two), grid)
        if not unsettled:
            return errors, unsettled
    return verdict


def _judged(refinement: Refinement, grid: Grid) -> tuple[dict[str, float], list[str]]:
    """The bars and the unsettled answers, by all of the last levels.

    If any is too large, none is small. The answers come from one solution, so one that seems to
    have settled while another still moves may only be standing still for a level.
    """
    history, last, scales = refinement.history, refinement.history[-1], _scales(refinement, grid)
    errors, floor = {}, LEAST_DOUBTFUL_BAR if len(history) < LEVELS else LEAST_BAR
    floor = LEAST_SOLID_BAR if grid.dimension == 3 else floor
    for name, scale in scales.items():
        least = max(floor * refinement.accuracy, last.data_error) * scale if scale else 0
        errors[name] = max(_bar(error_bar, history, name, grid), least)
    errors["cap_position"] = max(errors["cap_position"], last.pinning)

    has_position = last.caps or last.polarisation_time is not None
    answers = [name for name in ANSWERS if name != "cap_position" or has_position]
    unsettled = [name for name in answers if errors[name] > refinement.accuracy * scales[name]]
    # "Not polarised" is in doubt if the share's bar reaches the threshold.
    if last.polarisation_time is None and last.cap_share + errors["cap_share"] > POLARISED:
        errors["polarisation_time"] = math.inf
        unsettled = list(dict.fromkeys(["polarisation_time", *unsettled]))
    for name in answers if unsettled else ():
        if name in unsettled:
            widened = _bar(unsettled_bar, history, name, grid)
        else:
            widened = _bar(lambda *those: spread(*those[:-1]), history, name, grid)
        errors[name] = max(errors[name], widened, refinement.accuracy * scales[name])
    return errors, unsettled


def _scales(refinement: Refinement, grid: Grid) -> dict[str, float]:
    """What the accuracy of each answer is relative to."""
    last = refinement.history[-1]
    scales = last.polarisation_time or 0, grid.radius, last.cap_share, last.membrane_mass
    return dict(zip(ANSWERS, scales, strict=True))


def _bar(rule: Callable[..., float], history: list[Answers], name: str, grid: Grid) -> float:
    """One answer's bar by a rule of `error_bars`.

    One bar serves both the place where the cap formed and the place where it ended.
    """
    values, step = [getattr(answers, name) for answers in history], history[-1].step
    if name != "cap_position":
        return rule(values, apart, step)
    formed = [each.polarisation_position for each in history if each.polarisation_position]
    series = [values, formed] if len(formed) > 1 else [values]
    return max(rule(each, grid.distance, step) for each in series)


def advice(refinement: Refinement, grid: Grid) -> str:
    """What would help a run that has not converged, and about what that would cost."""
    history, last, scales = refinement.history, refinement.history[-1], _scales(refinement, grid)
    if last.seeded_by_mesh:
        return "No mesh can settle it."
    if last.data_error == math.inf:
        return (
            "A rate or the start has a feature too fine for this budget, so the answers may be far "
            f"off. Smooth it, or try {larger_budget(refinement.max_nodes, 1, grid)}."
        )
    times = [answers.polarisation_time for answers in history[-LEVELS:]]
    if len(history) > 1 and "polarisation_time" in refinement.unsettled and None in times:
        return "It is close to polarising at the end, so a later t_end would tell."
    worst = (
        max(
            max(_bar(error_bar, history, name, grid) / scales[name], last.data_error)
            for name in refinement.unsettled
            if scales[name]
        )
        if len(history) > 1
        else math.inf
    )
    levels = levels_to_go(worst / refinement.accuracy) if worst < math.inf else LEVELS - 1
    budget = larger_budget(max(last.nodes, refinement.max_nodes / 2), levels, grid)
    if not refinement.accuracy < worst <= 0.5:
        return f"Try {budget}."
    return f"Try {budget}; or settle for an accuracy of about {rounded_up(worst, 1):g}."


def levels_to_go(excess: float) -> int:
    """How many more levels it takes to bring down an error that is this many times too large."""
    return max(1, math.ceil(math.log(max(excess, 1), ERROR_FALLS)))


def larger_budget(nodes: float, levels: int, grid: Grid) -> str:
    """The budget for so many more levels, and its cost, as a part of a sentence."""
    wanted = rounded_up(nodes * NODES_GROW**levels, 2)
    if wanted > MAX_NODES[grid.dimension]:
        return f"a smoother problem, as this one would take about {wanted:.1g} nodes"
    return f"max_nodes={wanted:.0f}, which takes about {TIME_GROWS**levels} times as long"


def described(answers: Answers, errors: dict[str, float]) -> str:
    """One level's nodes, answers and errors, as a line of the log."""
    parts = [f"{answers.nodes:,} nodes"]
    for name in ANSWERS:
        if (value := getattr(answers, name)) is None:
            parts.append(f"no {name}")
        else:
            text = place(value) if name == "cap_position" else f"{value:.6g}"
            parts.append(f"{name} {text} ± {errors[name]:.2g}")
    return ", ".join(parts)
