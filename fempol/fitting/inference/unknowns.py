"""What a fit varies: the logarithm of a factor on each free parameter."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np

from fempol.errors import InputError, suggestion
from fempol.fields import Array
from fempol.fitting.prediction.experiment import DRIVE
from fempol.model import Model

NUMBERS = [
    field.name
    for field in fields(Model)
    if field.name not in ("drift", "exchange", "parameters", "motion", "carried")
]
FACTORS = ("chi", "signal", "mass")  # with an unknown brightness, only their product shows


class Parameters:
    """The free parameters, and how they enter each cell's run.

    Attributes:
        names: Those of the free parameters. Cells with masses of their own have "mass[0]", ….
        guesses: The first guess of each.
        effective: What a run feels of them: the drive, and then the other parameters.
        shares: For each cell, the matrix from the free logarithms to the effective ones.
        products: By name, the first guess of each drive, and the free logarithms that it sums.
    """

    def __init__(self, free: Iterable[str], model: Model, masses: list[float], own: bool) -> None:
        self._model, self._masses, free = model, masses, _checked(free, model)
        self._mass_names = [f"mass[{k}]" if own else "mass" for k in range(len(masses))]
        values = {name: getattr(model, name) for name in NUMBERS}
        values |= dict(zip(self._mass_names, masses, strict=True))
        each = (self._mass_names if name == "mass" else [name] for name in free)
        self.names = list(dict.fromkeys(name for names in each for name in names))
        self.guesses = np.array([values[name] for name in self.names])

        others = [name for name in free if name not in FACTORS]
        self.effective = [DRIVE] * (len(others) < len(free)) + others
        self.shares, self.products = [], {}
        for mass in self._mass_names:
            factors = [name for name in ("chi", "signal", mass) if not callable(values[name])]
            rows = [factors if name == DRIVE else [name] for name in self.effective]
            self.shares.append(np.array([np.isin(self.names, row) for row in rows], float))
            if DRIVE in self.effective:
                guess = float(np.prod([values[name] for name in factors]))
                self.products[" * ".join(factors)] = guess, self.shares[-1][0]

    @property
    def quantities(self) -> dict[str, tuple[float, Array]]:
        """All that a fit reports, in the form of `products`."""
        singles = zip(self.guesses.tolist(), np.eye(len(self.names)), strict=True)
        return dict(zip(self.names, singles, strict=True)) | self.products

    def _values(self, logarithms: Array) -> dict[str, float]:
        return dict(zip(self.names, (self.guesses * np.exp(logarithms)).tolist(), strict=True))

    def model(self, logarithms: Array) -> Model:
        numbers: dict = {k: v for k, v in self._values(logarithms).items() if k in NUMBERS}
        return replace(self._model, **numbers)

    def masses(self, logarithms: Array) -> list[float]:
        values = self._values(logarithms)
        return [values.get(*pair) for pair in zip(self._mass_names, self._masses, strict=True)]


def _checked(free: Iterable[str], model: Model) -> list[str]:
    if not isinstance(free, Iterable) or not (free := [free] if isinstance(free, str) else [*free]):
        raise InputError("free must list one or more parameters to fit, as in ['chi', 'k_off']")
    for name in free:
        if name == "brightness":
            raise InputError("the brightness is always fitted; leave it out of free")
        if name not in (choices := [*NUMBERS, "mass"]):
            raise InputError(f"{name!r:.60} cannot be fitted; {suggestion(str(name), choices)}")
        if free.count(name) > 1:
            raise InputError(f"free names {name} twice")
        if callable(guess := getattr(model, name, 1)):
            raise InputError(
                "the signal is a function, and only numbers can be fitted. To fit its level, free "
                "chi, which multiplies it"
            )
        if not guess:
            raise InputError(f"the first guess of {name} is 0; to fit it, give one above zero")
    return free
