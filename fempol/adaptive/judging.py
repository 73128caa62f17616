"""The answers of one level, and their error bars from the levels before it."""

import math

import numpy as np

from fempol.fem.measures.observables import POLARISED
from fempol.fields import place
from fempol.mesh import Grid
from fempol.mesh.grids.membrane import Membrane
from fempol.results import Result
from fempol.results.contents.record import Answers, Findings, Refinement

from .error_bars import error_bar, spread

ANSWERS = ("polarisation_time", "cap_position", "cap_share", "membrane_mass")
# The smallest bar, as a share of the accuracy. Elements that are never refined have errors too,
# and those cannot show in the change from one level to the next.
LEAST_BAR = 0.2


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
        pinning=float(membrane.spacing[result.mu[-1].argmax()] / 2) if collapsed else 0.0,
        seeded_by_mesh=result.seeded_by_mesh,
    )


def judged(refinement: Refinement, grid: Grid) -> tuple[dict[str, float], list[str]]:
    """The error bars of the last level's answers, and the names of those that are too large."""
    history, last = refinement.history, refinement.history[-1]

    def column(name: str) -> list[object]:
        return [getattr(answers, name) for answers in history]

    scales = last.polarisation_time or 0, grid.radius, last.cap_share, last.membrane_mass
    errors, unsettled = {}, []
    for name, scale in zip(ANSWERS, scales, strict=True):
        if name == "cap_position":  # one bar serves where the cap formed and where it ended
            formed = [at for at in column("polarisation_position") if at is not None]
            bars = [error_bar(column(name), grid.distance), last.pinning]
            bar = max(bars + [error_bar(formed, grid.distance)] * (len(formed) > 1))
            widest = spread(column(name), grid.distance)
        else:
            bar, widest = error_bar(column(name)), spread(column(name))
        errors[name] = max(bar, LEAST_BAR * refinement.accuracy * scale)
        is_an_answer = name != "cap_position" or last.caps or last.polarisation_time is not None
        if is_an_answer and errors[name] > refinement.accuracy * scale:
            errors[name] = max(errors[name], widest)
            unsettled.append(name)
    # "Not polarised" is in doubt if the share's bar reaches the threshold.
    undecided = last.cap_share + errors["cap_share"] > POLARISED
    if last.polarisation_time is None and undecided and "polarisation_time" not in unsettled:
        errors["polarisation_time"] = math.inf
        unsettled.insert(0, "polarisation_time")
    return errors, unsettled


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
