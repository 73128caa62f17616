"""The outcome of a fit."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.errors import writing
from fempol.estimate import Estimate, with_bar
from fempol.fields import Array
from fempol.model import Model
from fempol.plots.fit import Panels, data_model_residuals
from fempol.version import __version__

from .data.kymograph import Kymograph
from .data.noise import Noise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FLAT = "the kymograph is flat, to within its noise"
POOR = "the model does not fit"
UNRESOLVED = "no mesh within reach resolves the model's cap"


@dataclass(frozen=True, eq=False)
class CellFit:
    """What a fit found for one cell."""

    data: Kymograph
    fitted: Kymograph
    distances: Array | None  # of the points along the membrane, if that is a curve
    mass: float
    brightness: float
    noise: Noise
    mesh_error: float  # as a share of the brightness
    poor: bool

    @property
    def panels(self) -> Panels:
        distances, label, points = self.distances, "distance along the membrane", self.data.points
        if distances is None:
            distances = np.linalg.norm(points - points[self.fitted.values[-1].argmax()], axis=1)
            label = "distance from the model's last peak"
        values = self.data.values, self.fitted.values, self.noise.deviations
        return Panels(self.data.t, distances, label, *values)


class Fit:
    """The fitted parameters, and how far to trust them.

    `print(fit)` gives the verdicts, and `fit.plot()` the picture. What belongs to a cell comes as
    a list, with an entry for each cell.
    """

    def __init__(
        self,
        model: Model,
        verdicts: Mapping[str, tuple[float, float, str | None]],
        products: list[str],
        cells: list[CellFit],
        *,
        resolved: bool,
        settled: bool,
    ) -> None:
        """`verdicts` has each quantity's value, its error, and any reason to doubt it."""
        self._model, self._cells, self._resolved, self._settled = model, cells, resolved, settled
        self._doubts = {name: doubt for name, (*_, doubt) in verdicts.items()}
        self._values = {
            name: Estimate(value, error, self.converged)
            for name, (value, error, _) in verdicts.items()
        }
        self._combinations = {name: self._values.pop(name) for name in products}

    @property
    def values(self) -> dict[str, Estimate]:
        """Each free parameter, with its standard error; that is infinite where there is none."""
        return dict(self._values)

    @property
    def identifiable(self) -> dict[str, bool]:
        """Whether the data determine each free parameter. A poor fit determines none."""
        return {name: self._doubts[name] is None for name in self._values}

    @property
    def combinations(self) -> dict[str, Estimate]:
        """The product "chi * signal * mass", if a factor is free: data show only the product."""
        return dict(self._combinations)

    @property
    def model(self) -> Model:
        """The model with the fitted values."""
        return self._model

    @property
    def adequate(self) -> bool:
        """Whether the model fits: the residuals show no pattern beyond the noise."""
        return not any(cell.poor for cell in self._cells)

    @property
    def converged(self) -> bool:
        """Whether the search ended at a minimum, with a mesh error small beside the noise."""
        return self._resolved and self._settled

    @property
    def masses(self) -> list[float]:
        """Each cell's mass, whether it was fitted or given."""
        return [cell.mass for cell in self._cells]

    @property
    def brightness(self) -> list[float]:
        """For each cell, the brightness of μ = 1 at that mass."""
        return [cell.brightness for cell in self._cells]

    @property
    def fitted(self) -> list[Kymograph]:
        """For each cell, the model's brightness at the data's times and points."""
        return [cell.fitted for cell in self._cells]

    def __repr__(self) -> str:
        lines = [self._headline(), *map(self._line, self._values)]
        if FLAT in self._doubts.values():
            return "\n".join(lines)
        if self._combinations and not {POOR, UNRESOLVED} & set(self._doubts.values()):
            lines.append("With an unknown brightness, the data show only the product of these:")
            lines += map(self._line, self._combinations)
        for k, cell in enumerate(self._cells):
            line = f"In cell {k} the" if len(self._cells) > 1 else "The"
            line += f" noise is {_percent(cell.noise.level)} of the brightness, "
            if cell.noise.misfit:
                line += f"the pattern in the residuals {_percent(cell.noise.misfit)}, "
            lines.append(line + f"and the mesh's error {_percent(cell.mesh_error)}.")
        if not self._resolved:
            lines.append(
                "The mesh's error is not small beside the noise, so the result depends on the "
                "mesh. Leave out the frames with the sharpest cap, add membrane_diffusion, or give "
                "a mesh that is finer at the cap."
            )
        if not self._settled:
            lines.append("The search ended short of a minimum; try again from these values.")
        return "\n".join(lines)

    def _headline(self) -> str:
        if FLAT in self._doubts.values():
            return "Nothing to fit: the data are a constant and noise. This is the first guess."
        if UNRESOLVED in self._doubts.values():
            return "No verdict: the mesh's error is too large to tell whether the model fits."
        if not self.adequate:
            return (
                "A poor fit: the residuals have a pattern that noise does not explain. These "
                "values come closest, but they are no measurements, and have no errors."
            )
        if any(cell.noise.misfit for cell in self._cells):
            return "The model fits, but for a faint pattern, for which the errors are widened."
        return "The model fits: the residuals look like noise."

    def _line(self, name: str) -> str:
        value, doubt = (self._values | self._combinations)[name], self._doubts[name]
        text = with_bar(value, value.error) if math.isfinite(value.error) else f"{float(value):.3g}"
        if doubt == POOR:
            return f"  {name} = {text}"
        verdict = "determined" if doubt is None else f"not determined (unidentifiable): {doubt}"
        return f"  {name} = {text}, {verdict}"

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draws each cell's data, model and residuals side by side; saves to `path` if given."""
        rows = [cell.panels for cell in self._cells]
        title = self._headline().split(":")[0].rstrip(".")
        return data_model_residuals(rows, title + " (not converged)" * (not self.converged), path)

    def write(self, path: str | Path) -> None:
        """Writes the results as JSON, with null for an error that there is not."""
        model = {field.name: getattr(self.model, field.name) for field in fields(self.model)}
        if callable(model["signal"]):
            model["signal"] = getattr(model["signal"], "text", None)  # which a formula has
        results = {
            "fempol": __version__,
            "adequate": self.adequate,
            "converged": self.converged,
            "values": self._entries(self._values),
            "combinations": self._entries(self._combinations),
            "model": model,
            "cells": [
                {
                    "mass": cell.mass,
                    "brightness": cell.brightness,
                    "adequate": not cell.poor,
                    "noise": cell.noise.level,
                    "misfit": cell.noise.misfit,
                    "mesh_error": _or_null(cell.mesh_error),
                }
                for cell in self._cells
            ],
            "summary": repr(self),
        }
        with writing(path):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_text(json.dumps(results, indent=2, allow_nan=False) + "\n", "utf-8")

    def _entries(self, estimates: dict[str, Estimate]) -> dict[str, Any]:
        return {
            name: {
                "value": float(value),
                "error": _or_null(value.error),
                "identifiable": self._doubts[name] is None,
                "reason": self._doubts[name],
            }
            for name, value in estimates.items()
        }


def _or_null(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if math.isfinite(share) else "unknown"
