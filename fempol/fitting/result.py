"""The outcome of a fit."""

import json
import math
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.errors import writing
from fempol.estimate import Estimate
from fempol.model import Model
from fempol.plots.fit import Panels, data_model_residuals
from fempol.results.storage.files import replacing
from fempol.version import __version__

from .data.kymograph import Kymograph
from .inference.findings import CellFindings, Findings, Quantity
from .prediction.imaging import Imaging
from .summary import headline, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """The fitted parameters, and how far to trust them. `fit` returns it.

    `print(fit)` gives the verdicts, and `fit.plot()` the picture. What belongs to a cell comes as
    a list, with an entry for each cell.

    >>> import fempol
    >>> cell, t = fempol.Cell(fempol.Circle(2)), range(6)
    >>> uniform = fempol.Kymograph(t, cell.mesh(0.5).membrane_points[:12], [[100] * 12] * 6)
    >>> fempol.fit(cell, fempol.Model(), uniform, free=["chi"], mass=5).identifiable
    {'chi': False}
    """

    def __init__(self, findings: Findings) -> None:
        self._found, self._cells = findings, findings.cells

    @property
    def values(self) -> dict[str, Estimate]:
        """Each free parameter, with its standard error; that is infinite where there is none."""
        return self._estimates(self._found.values)

    @property
    def identifiable(self) -> dict[str, bool]:
        """Whether the data determine each free parameter. A poor fit determines none."""
        return {name: each.doubt is None for name, each in self._found.values.items()}

    @property
    def at_bound(self) -> dict[str, bool]:
        """Whether each free parameter ends a thousandfold from its guess, or is pushed to zero."""
        return {name: each.at_bound for name, each in self._found.values.items()}

    @property
    def combinations(self) -> dict[str, Estimate]:
        """The product "chi * signal * mass", if a factor is free: data show only the product."""
        return self._estimates(self._found.products)

    def _estimates(self, quantities: dict[str, Quantity]) -> dict[str, Estimate]:
        return {name: Estimate(q.value, q.error, self.converged) for name, q in quantities.items()}

    @property
    def model(self) -> Model:
        """The model with the fitted values."""
        return self._found.model

    @property
    def adequate(self) -> bool:
        """Whether the model fits: the residuals show at most a faint pattern beyond the noise."""
        return not any(cell.is_poor for cell in self._cells)

    @property
    def converged(self) -> bool:
        """Whether the search ended at a minimum, with a mesh error small beside the noise."""
        return bool(self._found.resolved and self._found.settled)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of two fits to the same data, the lower is the better."""
        return self._found.score.aic

    @property
    def masses(self) -> list[float]:
        """Each cell's mass, whether it was fitted or given."""
        return [cell.mass for cell in self._cells]

    @property
    def brightness(self) -> list[float]:
        """For each cell, the brightness of μ = 1 in the first frame, at that mass."""
        return [cell.brightness for cell in self._cells]

    @property
    def imaging(self) -> list[dict[str, Estimate]]:
        """For each cell, the four numbers of `Imaging` by name. A known one has the error 0."""
        return [{each.name: c.image[each.name] for each in fields(Imaging)} for c in self._cells]

    @property
    def fitted(self) -> list[Kymograph]:
        """For each cell, the model's image at the data's times and points."""
        pairs = ((cell.data.kymograph, cell.fitted) for cell in self._cells)
        return [Kymograph(data.t, data.points, values) for data, values in pairs]

    def __repr__(self) -> str:
        return summary(self._found)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draws each cell's data, model, residuals and bleaching; saves to `path` if given."""
        title = headline(self._found).split(":")[0] + " (not converged)" * (not self.converged)
        return data_model_residuals([_panels(cell) for cell in self._cells], title, path)

    def write(self, path: str | Path) -> None:
        """Writes the results as JSON, with null for an error that there is not."""
        results = {
            "fempol": __version__,
            "adequate": self.adequate,
            "converged": self.converged,
            "aic": self.aic,
            "values": _entries(self._found.values),
            "at_bound": self.at_bound,
            "combinations": _entries(self._found.products),
            # A formula has a text, and a function is written as null.
            "model": {
                name: getattr(value, "text", None) if callable(value) else value
                for name, value in vars(self.model).items()
            },
            "cells": [
                {
                    "mass": cell.mass,
                    "brightness": cell.brightness,
                    "imaging": {k: {"value": v, "error": v.error} for k, v in imaging.items()},
                    "adequate": not cell.is_poor,
                    "noise": cell.band_noise.size,
                    "misfit": cell.band_noise.misfit,
                    "mesh_error": _or_null(cell.mesh_error),
                }
                for cell, imaging in zip(self._cells, self.imaging, strict=True)
            ],
            "summary": repr(self),
        }
        with writing(path):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            with replacing(Path(path)) as file:
                file.write(json.dumps(results, indent=2, allow_nan=False).encode() + b"\n")


def findings_of(fit: Fit) -> Findings:
    return fit._found  # noqa: SLF001


def _entries(quantities: dict[str, Quantity]) -> dict[str, Any]:
    return {
        name: {
            "value": each.value,
            "error": _or_null(each.error),
            "identifiable": each.doubt is None,
            "reason": each.doubt,
        }
        for name, each in quantities.items()
    }


def _or_null(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _panels(cell: CellFindings) -> Panels:
    """One cell's pictures. A closed membrane is cut opposite the cap, which stays in one piece."""
    data, fitted = cell.data, cell.fitted[cell.data.first :]
    if cell.arcs is None:
        points, label = data.points[-1], "distance from the model's last peak"
        distances = np.linalg.norm(points - points[fitted[-1].argmax()], axis=1)
    else:
        (distances, length), label = cell.arcs, "distance along the membrane"
        if length is not None:
            late = np.nan_to_num(data.band.values[len(fitted) // 2 :] - fitted.min()).clip(0)
            weights = (late**2).mean(axis=0)
            turn = np.angle((weights - weights.mean()) @ np.exp(2j * np.pi * distances / length))
            distances = (distances - turn / (2 * np.pi) * length + length / 2) % length - length / 2
            label += ", from the cap"
    values = data.band.values, fitted, cell.band_noise.deviations
    return Panels(data.t, distances, label, *values, cell.fading, cell.measured_fading)
