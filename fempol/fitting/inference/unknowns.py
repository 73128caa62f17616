"""The parameters that a fit varies, each as the logarithm of a factor on its first guess."""

from collections.abc import Iterable

import numpy as np

from fempol.errors import InputError, suggestion
from fempol.fields import Array
from fempol.model import Model, rates_of

NUMBERS = ("D", "chi", "k_on", "k_off", "alpha", "signal", "membrane_diffusion")
OF_IMAGE = ("brightness", "bleaching", "background", "glow", "blur")


class Parameters:
    """The free parameters, and how they enter each cell's run.

    χ and a signal that is a number act only through their product, the drive. So does the mass if
    no rate depends on μ, since the densities then scale with it and the brightness is unknown. A
    run puts the whole factor of the drive on χ.

    Attributes:
        names: Those of the free parameters. Cells with masses of their own have "mass[0]", ….
        guesses: The first guess of each.
        effective: The names of what a run varies: "chi" for the drive, and the other parameters.
        shares: For each cell, the matrix from the free logarithms to the effective ones.
        products: By name, the first guess of each drive, and the free logarithms that it sums.
    """

    def __init__(self, free: Iterable[str], model: Model, masses: list[float], own: bool) -> None:
        """With `own`, each cell has a mass of its own."""
        values = {name: getattr(model, name) for name in NUMBERS} | dict(model.parameters)
        self._model, self._masses, free = model, masses, _checked(free, values)
        self._mass_names = [f"mass[{k}]" if own else "mass" for k in range(len(masses))]
        values |= dict(zip(self._mass_names, masses, strict=True))
        each = (self._mass_names if name == "mass" else [name] for name in free)
        self.names = list(dict.fromkeys(name for names in each for name in names))
        self.guesses = np.array([values[name] for name in self.names])

        factors = ["chi"] + ["signal"] * (not callable(model.signal))
        factors += ["mass"] * (not any(rate.uses_mu for rate in rates_of(model)))
        others = [name for name in free if name not in factors]
        self.effective = ["chi"] * (len(others) < len(free)) + others
        self.shares: list[Array] = []
        self.products: dict[str, tuple[float, Array]] = {}
        for mass in self._mass_names:
            groups = (factors if name == "chi" else [name] for name in self.effective)
            rows = [[mass if name == "mass" else name for name in group] for group in groups]
            self.shares.append(np.array([np.isin(self.names, row) for row in rows], float))
            if "chi" in self.effective and model.chi and len(factors) > 1:
                guess = float(np.prod([values[name] for name in rows[0]]))
                self.products[" * ".join(rows[0])] = guess, self.shares[-1][0]

    @property
    def quantities(self) -> dict[str, tuple[float, Array]]:
        """All that a fit reports, in the form of `products`."""
        singles = zip(self.guesses.tolist(), np.eye(len(self.names)), strict=True)
        return dict(zip(self.names, singles, strict=True)) | self.products

    def _values(self, x: Array) -> dict[str, float]:
        values = self.guesses * np.exp(x[: len(self.names)])
        return dict(zip(self.names, values.tolist(), strict=True))

    def model(self, x: Array) -> Model:
        """The model at the unknowns x, which begin with the logarithms."""
        values = self._values(x).items()
        return self._model.replace(**{k: v for k, v in values if k not in self._mass_names})

    def masses(self, x: Array) -> list[float]:
        values = self._values(x)
        return [values.get(*pair) for pair in zip(self._mass_names, self._masses, strict=True)]

    def described(self, x: Array) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self._values(x).items())


def _checked(free: Iterable[str], values: dict[str, object]) -> list[str]:
    if not isinstance(free, Iterable) or not (free := [free] if isinstance(free, str) else [*free]):
        raise InputError("free must list one or more parameters to fit, as in ['chi', 'k_off']")
    for name in free:
        if name not in (choices := [*values, "mass"]):
            if name in OF_IMAGE:
                unless = ", unless imaging gives it" * (name != "brightness")
                raise InputError(f"the {name} is always fitted{unless}; leave it out of free")
            raise InputError(f"{name!r:.60} cannot be fitted; {suggestion(str(name), choices)}")
        if free.count(name) > 1:
            raise InputError(f"free names {name} twice")
        if callable(guess := values.get(name, 1)):
            raise InputError(
                f"{name} is a function or a formula, and only numbers can be fitted. Give its "
                "numbers names in the model's parameters, and free those"
            )
        if not guess:
            raise InputError(f"the first guess of {name} is 0; to fit it, give one above zero")
    return free
