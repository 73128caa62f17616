"""Looks at each time step for polarisation, loss of resolution and a steady state."""

from collections.abc import Callable

import numpy as np

from ..fem.equations import Equations
from ..fem.gauges import POLARISED, Gauges
from ..fields import Array
from ..results.result import Findings
from .spectrum import leading_modes
from .stepper import Stepper

UNDERSHOOT = 1e-3  # of the largest density: how far below zero quadratic elements may go
MESH_NOISE = 0.4  # times (edge / radius)²: how uneven a mesh leaves an even membrane
CREEP = 200  # times that unevenness: how far a mesh moves a cap in a mixing time


class Watch:
    """Keeps `findings` up to date, and says when the run should end."""

    def __init__(
        self, equations: Equations, findings: Findings, stop: str | None, rtol: float
    ) -> None:
        self._equations, self._findings, self._stop, self._rtol = equations, findings, stop, rtol
        self.gauges = Gauges(equations)
        mesh, model = equations.space.mesh, equations.model
        self._noise = MESH_NOISE * np.pi * (mesh._membrane.lengths**2).max(initial=0) / mesh.area
        self._mixing_time = mesh.area ** (2 / mesh._dimension) / model.D
        if model.exchange and model.k_off:
            self._mixing_time = max(self._mixing_time, 1 / model.k_off)
        self._unstable_until = 0.0

    def start(self, y: Array) -> None:
        """Judges the initial data."""
        if self._is_polarised(y):
            self._findings.polarisation_time = 0.0
            if self._stop == "polarised":
                self._findings.status = "polarised"
        if self._is_unresolved(y):
            self._findings.unresolved_from = 0.0

    def follow(self, stepper: Stepper) -> float:
        """Judges the last step. Returns the fraction of it that belongs to the run."""
        findings, y, keeps_sign = self._findings, stepper.y, self._equations.keeps_sign
        start, length, end = findings.time, stepper.t - findings.time, 1.0
        if not keeps_sign and self._is_outrun(y):
            end, findings.status = _first(self._is_outrun, stepper, end)[0], "unresolved"
            findings.unresolved_from = start + end * length
            y = stepper.within_last_step(end)

        if findings.polarisation_time is None:
            if self._is_polarised(y):
                when = _first(self._is_polarised, stepper, end)[1]
                findings.polarisation_time = start + when * length
                if self._stop == "polarised":
                    end, findings.status, y = when, "polarised", stepper.within_last_step(when)
                    if findings.unresolved_from != 0 and not keeps_sign:
                        findings.unresolved_from = None
            elif not findings.seeded_by_mesh and stepper.t > self._mixing_time / 20:
                mu = self._equations.mu(y)
                findings.seeded_by_mesh = bool(np.ptp(mu) < self._noise * mu.max())

        if findings.unresolved_from is None and keeps_sign and self._is_unresolved(y):
            findings.unresolved_from = start + _first(self._is_unresolved, stepper, end)[0] * length
        elif findings.unresolved_from == 0 and findings.status != "unresolved":
            # Rough initial data may smooth out.
            findings.unresolved_from = 0.0 if self._is_unresolved(y) else None

        if self._stop == "steady" and findings.status == "unfinished" and self._is_steady(stepper):
            findings.status = "steady"
        findings.time = stepper.t if end == 1 else start + end * length
        return end

    def _is_polarised(self, y: Array) -> bool:
        mu = self._equations.mu(y)
        return self.gauges.may_be_polarised(mu) and self.gauges.cap(mu)[0] > POLARISED

    def _is_unresolved(self, y: Array) -> bool:
        return self.gauges.coarseness(y) > 1

    def _is_outrun(self, y: Array) -> bool:
        """Whether elements that cannot survive a collapse have to stop."""
        sharpened = self._findings.unresolved_from is None and self._is_unresolved(y)
        return sharpened or bool(y.min() < -UNDERSHOOT * y.max())

    def _is_steady(self, stepper: Stepper) -> bool:
        """Whether the state would move by under rtol in a mixing time, and is not unstable.

        On a round cell a finished cap creeps along the membrane, as the mesh is not quite round.
        That counts as steady if the cap keeps its shape.
        """
        equations, y, slope = self._equations, stepper.y, stepper.slope
        change = np.sqrt(equations.error_weights(y) @ slope**2) * self._mixing_time
        if change < CREEP * self._noise and self._is_polarised(y):
            masses = equations.space.lengths * equations.mu(y)
            sharpening = abs(masses @ equations.mu(slope)) / (masses @ equations.mu(y))
            if sharpening * self._mixing_time < max(self._rtol, change / 100):
                return True
        if change > self._rtol or stepper.t < self._unstable_until:
            return False
        growth = leading_modes(equations, y)[0][0].real
        if growth * self._mixing_time < self._rtol:
            return True
        self._unstable_until = stepper.t + 3 / growth
        return False


def _first(holds: Callable[[Array], bool], stepper: Stepper, end: float) -> tuple[float, float]:
    """Fractions of the last step just before and just after something came to hold."""
    before, after = 0.0, end
    for _ in range(24):
        middle = (before + after) / 2
        before, after = (
            (before, middle) if holds(stepper.within_last_step(middle)) else (middle, after)
        )
    return before, after
