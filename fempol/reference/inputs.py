"""Checks on the arguments of the reference solutions, and the model's constant coefficients."""

import math

import numpy as np

from fempol.errors import InputError, positive
from fempol.model import Model, check_model, rate_of

MAX_STEPS = 10_000_000  # hours of work, so more is taken for a slip in dt


def step_count(span: float, dt: float) -> int:
    """The fewest equal steps, none longer than `dt`, that cover `span`."""
    if span / positive("dt", dt) > MAX_STEPS:
        raise InputError(f"dt = {dt:g} would take over {MAX_STEPS:,} steps, which is the limit")
    return max(1, math.ceil(span / dt - 1e-9))


def check_still(model: Model) -> None:
    """Refuses anything but a model whose membrane stays where it is."""
    check_model(model)
    if model.motion is not None:
        raise InputError("the reference solutions are for a still membrane; leave out the motion")


def constant(model: Model, name: str) -> float:
    """The value of the model's "k_on", "k_off" or "signal", which must not vary."""
    check_still(model)
    if (rate := rate_of(model, name)).changes or rate.uses_place:
        raise InputError(f"this closed form needs a constant {name}")
    return float(rate.at(np.zeros((1, 3))).checked(0.0, 0.0)[0])


def gain(model: Model) -> float:
    """χS/D, the strength of the drift against diffusion, for a constant signal."""
    return constant(model, "signal") * model.chi / model.D


def affinity(model: Model) -> float:
    """μ/ρ on the membrane at a steady state: k_on/k_off, or 1 without exchange."""
    if not model.exchange:
        return 1.0
    return positive("k_on", constant(model, "k_on")) / positive("k_off", constant(model, "k_off"))


def threshold(model: Model, response: float) -> float:
    """The uniform membrane value at which a wave turns unstable, without membrane diffusion.

    `response` is the wave's potential on the membrane for a source of unit amplitude.
    """
    if not gain(model):
        raise InputError("there is no critical mass: with chi or the signal at 0 there is no drift")
    return 1 / (gain(model) * response)


def is_balanced(model: Model) -> bool:
    """Whether no flux at all is left in a steady state, so that ρ ∝ exp(χc/D)."""
    return model.drift == "potential" and not (model.exchange and model.membrane_diffusion)
