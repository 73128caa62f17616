"""The parameters of the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError, non_negative, positive, warn
from .formula import Formula
from .signals import time_parameter

DRIFTS = ("potential", "transversal")


@dataclass(frozen=True)
class Model:
    """Markers that diffuse, bind to the membrane Γ, and drive the drift that brings more of them.

        ∂t ρ = ∇·(D ∇ρ − χ ρ u)                       in the cytoplasm
        (D ∇ρ − χ ρ u)·n = −(k_on ρ − k_off μ)        on Γ; 0 on the nucleus
        ∂t μ = k_on ρ − k_off μ + D_m ∂ss μ           on Γ

    Attributes:
        drift: "potential" (actin) has u = ∇c, with −Δc + αc = 0 and ∇c·n = Sμ on Γ.
            "transversal" (microtubules) has u point at the nearest point of Γ, with the speed Sμ
            of that point.
        exchange: If False there is no μ, nothing crosses Γ, and ρ on Γ drives the drift.
        D: Diffusivity in the cytoplasm.
        chi: Strength χ of the drift.
        k_on: Rate of binding, a speed.
        k_off: Rate of release.
        alpha: Screening α of the potential; 0 means the limit α → 0.
        signal: The external signal S ≥ 0: a number, a function of the coordinate arrays such
            as `lambda x, y: 1 + 0.1 * x`, or a formula such as "1 + 0.1 * x". It depends on time
            if the function has a parameter `t`, or the formula uses `t`.
        membrane_diffusion: Diffusivity D_m of μ along Γ.
    """

    drift: str = "potential"
    exchange: bool = True
    D: float = 1
    chi: float = 1
    k_on: float = 1
    k_off: float = 1
    alpha: float = 1
    signal: float | str | Callable[..., ArrayLike] = 1
    membrane_diffusion: float = 0

    def __post_init__(self) -> None:
        if not isinstance(self.drift, str) or self.drift not in DRIFTS:
            raise InputError(f"drift must be {' or '.join(map(repr, DRIFTS))}, not {self.drift!r}")
        if not isinstance(self.exchange, bool | np.bool_):
            raise InputError(f"exchange must be True or False, not {self.exchange!r}")
        checked: dict[str, object] = {"exchange": bool(self.exchange), "D": positive("D", self.D)}
        for name in ("chi", "k_on", "k_off", "alpha", "membrane_diffusion"):
            checked[name] = non_negative(name, getattr(self, name))
        if isinstance(self.signal, str):
            checked["signal"] = Formula(self.signal)
        elif not callable(self.signal):
            checked["signal"] = non_negative("signal", self.signal)
        elif (
            (t := time_parameter(self.signal))
            and t.default is not t.empty
            and t.kind != t.KEYWORD_ONLY
        ):
            warn(
                f"the signal's t has a default, so it stays {t.default!r:.20}. For a signal that "
                "depends on time, leave the default out; for a constant, give it another name"
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as fempol.Model(), not {model!r:.60}")
