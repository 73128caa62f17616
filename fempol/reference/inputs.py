"""What the reference solutions ask of their arguments."""

import math

from fempol.errors import InputError, positive
from fempol.model import Model

MAX_STEPS = 10_000_000


def step_count(span: float, dt: float) -> int:
    """The fewest equal steps, none longer than `dt`, that cover `span`."""
    if span / positive("dt", dt) > MAX_STEPS:
        raise InputError(f"dt = {dt:g} would take over {MAX_STEPS:,} steps, which is the limit")
    return max(1, math.ceil(span / dt - 1e-9))


def gain(model: Model) -> float:
    """χS/D, for a signal that is the same everywhere."""
    if not isinstance(model.signal, float):
        raise InputError("the closed forms need a constant signal")
    return model.chi * model.signal / model.D


def affinity(model: Model) -> float:
    """The steady ratio to ρ on the membrane of what drives the drift: k_on/k_off, or 1."""
    if not model.exchange:
        return 1.0
    return positive("k_on", model.k_on) / positive("k_off", model.k_off)


def threshold(model: Model, response: float) -> float:
    """The even membrane value at which a wave turns unstable, without membrane diffusion.

    `response` is the wave's potential on the membrane for a source of unit amplitude.
    """
    if not gain(model):
        raise InputError("there is no critical mass: with chi or the signal at 0 there is no drift")
    return 1 / (gain(model) * response)


def is_balanced(model: Model) -> bool:
    """Whether no flux at all is left in a steady state, so that ρ ∝ exp(χc/D)."""
    return model.drift == "potential" and not (model.exchange and model.membrane_diffusion)
