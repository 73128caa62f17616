"""The parameters of the model."""

from __future__ import annotations

import dataclasses
import keyword
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import numpy as np

from .errors import InputError, finite, non_negative, positive, suggestion
from .formula import NAMES, Formula
from .operations import FUNCTIONS
from .rates import RATES, Definition, Rate

DRIFTS = ("potential", "transversal")


@dataclass(frozen=True)
class Motion:
    """The law by which the markers move the membrane. Its outward normal speed is

        V = protrusion·μ − tension·(κ − κ̄),

    where κ is the curvature, positive on a circle, and a bar is the mean over the membrane.

    Attributes:
        protrusion: The speed for each unit of μ. If it is negative, markers pull the membrane in.
        tension: How quickly the membrane rounds itself off. It leaves the area unchanged.
        keep_area: If True, μ − μ̄ takes the place of μ, so that the cell's area stays constant.

    >>> Model(motion=Motion(protrusion=0.03, tension=0.3, keep_area=True)).motion.tension
    0.3
    """

    protrusion: float
    tension: float = 0
    keep_area: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "protrusion", finite("protrusion", self.protrusion))
        object.__setattr__(self, "tension", non_negative("tension", self.tension))
        object.__setattr__(self, "keep_area", _switch("keep_area", self.keep_area))


class Parameters(dict[str, float]):
    """The user's own numbers. Like the model that holds it, it is hashable and cannot change."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Parameters, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a model cannot be changed; model.replace(name=value) makes a new one")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


NO_PARAMETERS = Parameters()


@dataclass(frozen=True)
class Model:
    """Markers that diffuse, bind to the membrane Γ, and drive the drift that brings more of them.

        ∂t ρ = ∇·(D ∇ρ − χ ρ u)                       in the cytoplasm
        (D ∇ρ − χ ρ u)·n = −(k_on ρ − k_off μ)        on Γ; 0 on the nucleus
        ∂t μ = k_on ρ − k_off μ + D_m ∂ss μ           on Γ

    Each of `k_on`, `k_off` and `signal` is a number, a formula such as "k0 * (1 - mu / room)", or
    a function of arrays such as `lambda mu, x: 1 + mu * x**2`. Formulas and functions may use `mu`,
    `x`, `y`, `z`, `t` and the names in `parameters`. Their values must not be negative.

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
        signal: The external signal S.
        membrane_diffusion: Diffusivity D_m of μ along Γ.
        parameters: Numbers of your own, by name. They are swept, fitted and stored like the others.
        motion: The `Motion` by which the markers move the membrane, or None.
        carried: Whether the cytoplasm and the membrane travel with a cell that moves. If False,
            the membrane sweeps through a cytoplasm at rest.

    >>> model = Model(k_on="k0 * (1 - mu / room)", parameters={"k0": 2, "room": 8})
    >>> model.replace(room=3).parameters
    {'k0': 2.0, 'room': 3.0}
    """

    drift: str = "potential"
    exchange: bool = True
    D: float = 1
    chi: float = 1
    k_on: Definition = 1
    k_off: Definition = 1
    alpha: float = 1
    signal: Definition = 1
    membrane_diffusion: float = 0
    parameters: Mapping[str, float] = NO_PARAMETERS
    motion: Motion | None = None
    carried: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.drift, str) or self.drift not in DRIFTS:
            raise InputError(f"drift must be {' or '.join(map(repr, DRIFTS))}, not {self.drift!r}")
        if not isinstance(self.motion, Motion | None):
            raise InputError(f"motion must be a fempol.Motion or None, not {self.motion!r:.60}")
        parameters = _checked_parameters(self.parameters)
        checked: dict[str, object] = {"parameters": parameters, "D": positive("D", self.D)}
        for name in ("exchange", "carried"):
            checked[name] = _switch(name, getattr(self, name))
        for name in ("chi", "alpha", "membrane_diffusion"):
            checked[name] = non_negative(name, getattr(self, name))
        for name in RATES:
            checked[name] = _checked_rate(name, getattr(self, name), parameters)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def replace(self, /, **changes: Any) -> Model:
        """A copy in which some fields, some `parameters` or some numbers of `motion` are changed.

        >>> Model(chi=2).replace(k_off=0.5).k_off
        0.5
        """
        model_fields = {name: changes.pop(name) for name in _names_of(Model) if name in changes}
        parameters = _checked_parameters(model_fields.get("parameters", self.parameters))
        motion = model_fields.get("motion", self.motion)
        for name, value in changes.items():
            if name in parameters:
                parameters = Parameters(parameters | {name: value})
            elif isinstance(motion, Motion) and name in _names_of(Motion):
                motion = dataclasses.replace(motion, **{name: value})
            else:
                known = [*_names_of(Model), *parameters, *(_names_of(Motion) if motion else ())]
                raise InputError(f"the model has no {name!r} to replace; {suggestion(name, known)}")
        model_fields |= {"parameters": parameters, "motion": motion}
        return dataclasses.replace(self, **model_fields)


def check_model(model: object) -> None:
    """Refuses anything but a `Model`."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as fempol.Model(), not {model!r:.60}")


def rate_of(model: Model, name: str) -> Rate:
    """The model's "k_on", "k_off" or "signal", ready to be evaluated."""
    return Rate(name, getattr(model, name), model.parameters)


def rates_of(model: Model) -> list[Rate]:
    """The rates that the model uses: without exchange, only the signal."""
    return [rate_of(model, name) for name in RATES if model.exchange or name == "signal"]


def _names_of(kind: type) -> list[str]:
    return [each.name for each in fields(kind)]


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _checked_parameters(parameters: object) -> Parameters:
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters must be a dict such as {{'room': 8}}, not {parameters!r:.60}")
    taken = {
        **dict.fromkeys((*NAMES, "rho"), "a variable or constant"),
        **dict.fromkeys(FUNCTIONS, "a function"),
        **dict.fromkeys(_names_of(Model), "a field of Model"),
        **dict.fromkeys(_names_of(Motion), "a field of Motion"),
        "mass": "the total mass",
    }
    for name in parameters or ():
        is_name = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        # Python reads some letters as others, such as the micro sign as μ.
        if not is_name or name != unicodedata.normalize("NFKC", name):
            raise InputError(f"{name!r:.60} cannot name a parameter; use a word such as 'k0'")
        if name in taken:
            raise InputError(f"the parameter {name!r} would hide {taken[name]}; rename it")
    return Parameters(
        {name: finite(f"the parameter {name}", value) for name, value in (parameters or {}).items()}
    )


def _checked_rate(name: str, definition: object, parameters: Parameters) -> object:
    """A float, a `Formula` with these parameters, or the user's function."""
    if isinstance(definition, str | Formula):
        try:
            text = definition if isinstance(definition, str) else definition.text
            return Formula(text, parameters)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not callable(definition):
        return non_negative(name, definition)
    if arguments := Rate(name, definition, parameters).arguments:
        arguments.warn_of_a_fixed_time()
    return definition
