"""Several fitted models of the same data, in one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.model import Model

from .inference.findings import STRAINED, UNIFORM, UNRESOLVED
from .result import Fit, findings_of

# A model whose criterion is higher by this much is about 150 times less likely than the best, and
# is ruled out. Noise alone seldom makes a wrong model win by so much.
DECISIVE = 10


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare_fits` returns. It prints as a verdict and a table.

    Attributes:
        fits: By name, from the lowest `aic` up.
        plausible: The names of the models that the data do not rule out.
    """

    fits: dict[str, Fit]
    plausible: list[str]

    @property
    def best(self) -> str | None:
        """The one model that fits, if the data rule out all others. Otherwise None."""
        alone = len(self.plausible) == 1 and not findings_of(self.fits[self.plausible[0]]).objection
        return self.plausible[0] if alone else None

    def table(self) -> dict[str, list[Any]]:
        """A column for each fact, as `pandas.DataFrame` takes it."""
        fits, least = self.fits.values(), min(fit.aic for fit in self.fits.values())
        return {
            "model": list(self.fits),
            "aic": [fit.aic for fit in fits],
            "above_best": [fit.aic - least for fit in fits],
            "adequate": [fit.adequate for fit in fits],
            "converged": [fit.converged for fit in fits],
            "plausible": [name in self.plausible for name in self.fits],
        }

    def __repr__(self) -> str:
        rows = [("model", "aic above best", "verdict", "determined")]
        for (name, fit), above in zip(self.fits.items(), self.table()["above_best"], strict=True):
            verdict = "fits" if name in self.plausible else "fits worse"
            verdict = verdict if fit.adequate else "poor fit"
            if name in self.plausible and findings_of(fit).objection in (STRAINED, UNRESOLVED):
                verdict = "no verdict"
            known = [f"{key} = {fit.values[key]!r}" for key, yes in fit.identifiable.items() if yes]
            known = known if name in self.plausible else []
            rows.append((name, f"{above:.1f}", verdict, ", ".join(known)))
        a, b, c, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
        table = (f"  {w:{a}}  {x:>{b}}  {y:{c}}  {z}".rstrip() for w, x, y, z in rows)
        return "\n".join([self._headline(), *table])

    def _headline(self) -> str:
        if self.best is not None:
            return f"The data favour {self.best}, and rule out the rest of these models."
        if not self.plausible:
            return "None of these models fits the data."
        if len(self.plausible) == 1:
            name = self.plausible[0]
            reason = findings_of(self.fits[name]).objection
            return f"No verdict on {name}, since {reason}. The rest are ruled out."
        return f"The data cannot tell these models apart: {', '.join(self.plausible)}."


def compare_fits(fits: Mapping[str, Fit] | Sequence[Fit]) -> Comparison:
    """Says which of several models explains the same data, or that the data cannot tell.

    A model is ruled out if its fit is poor, or if its `aic` is over 10 above that of one that fits.
    Where neighbouring values share their noise, the margin is wider in proportion.

    Args:
        fits: Two or more results of `fit` for the same kymographs, by name or as a list.

    >>> import fempol
    >>> cell, start = fempol.Cell(fempol.Circle(2)), {"mass": 15, "rho0": "1 + x / 3"}
    >>> run = fempol.simulate(cell.mesh(0.5), Model(), t_end=2, order=2, **start)
    >>> data = fempol.Kymograph(run.t[::10], run.membrane_points, 100 * run.mu[::10])
    >>> models = {"actin": Model(), "microtubules": Model(drift="transversal")}
    >>> start |= {"free": ["chi"], "starts": 1, "imaging": fempol.Imaging(0, 0, 0, 0)}
    >>> compare_fits({k: fempol.fit(cell, m, data, **start) for k, m in models.items()}).best
    'actin'
    """
    named = dict(sorted(_named(fits).items(), key=lambda pair: pair[1].aic))
    first, *others = named
    for name in others:
        if not _same_data(named[first], named[name]):
            raise InputError(f"{first} and {name} were fitted to different data, so do not compare")
    found = {name: findings_of(fit) for name, fit in named.items()}
    best = next((each.score for each in found.values() if each.objection in (None, STRAINED)), None)
    plausible = []
    for name, each in found.items():
        if each.objection in (UNIFORM, UNRESOLVED):
            plausible.append(name)
        elif best is not None:
            penalty = 2 * (each.score.unknowns - best.unknowns)
            # A fit that is called poor by a hair's breadth is not ruled out by that alone.
            if (each.score.aic - best.aic - penalty) / best.dispersion + penalty <= DECISIVE:
                plausible.append(name)
    return Comparison(named, plausible)


def _named(fits: object) -> dict[str, Fit]:
    every = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(every, list | tuple) or not all(isinstance(fit, Fit) for fit in every):
        raise InputError("fits must be a list or a dict of the results of fit")
    if len(every) < 2:
        raise InputError("give two or more fits to compare")
    if isinstance(fits, Mapping):
        return {str(name): fit for name, fit in fits.items()}
    names = [_name_of(fit.model) for fit in every]
    return {
        name + f" {k + 1}" * (names.count(name) > 1): fit
        for k, (name, fit) in enumerate(zip(names, every, strict=True))
    }


def _name_of(model: Model) -> str:
    return f"{model.drift} drift" if model.chi else "no drift"


def _same_data(one: Fit, other: Fit) -> bool:
    own, theirs = ([cell.data for cell in findings_of(fit).cells] for fit in (one, other))
    return len(own) == len(theirs) and all(
        np.array_equal(a.t, b.t) and np.array_equal(a.values, b.values)
        for a, b in zip(own, theirs, strict=True)
    )
