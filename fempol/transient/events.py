"""Looks at each time step for polarisation, loss of resolution and a steady state."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fempol.errors import SolverError
from fempol.fem.measures.observables import POLARISED, CapFinder
from fempol.fem.measures.resolution import UNDERSHOOT, coarseness
from fempol.fem.measures.spectrum import leading_modes
from fempol.fem.system.equations import Equations
from fempol.fields import Array
from fempol.results.contents.record import Findings

from .bdf import BDF

# A mesh of a round cell leaves a μ that should be uniform a little uneven: by at most this many
# times (edge / radius)². A state that is more even than that holds no seed of its own.
MESH_NOISE = 0.4
# That unevenness also pushes a finished cap along the membrane. In a mixing time, the state then
# changes by at most this many times the unevenness.
CREEP = 200
LINGERING = 0.02  # a state that changes by a smaller share in a mixing time is near a steady one
ARRIVED = 10  # a run may stop as steady this many times rtol away from its steady state
E_FOLDS = 40  # an instability that has grown by e to this power has lifted round-off into view


class Events:
    """Keeps `findings` up to date, and says when the run should end."""

    def __init__(
        self,
        equations: Equations,
        findings: Findings,
        stop: str | None,
        rtol: float,
        still_from: float,
    ) -> None:
        """`still_from` is the time from which the rates no longer change."""
        self._equations, self._findings, self._stop, self._rtol = equations, findings, stop, rtol
        self._caps = CapFinder(equations.space)
        grid = equations.space.grid
        membrane = equations.space.membrane
        self._noise = MESH_NOISE * (membrane.spacing.max() / grid.radius) ** 2
        self._noise *= membrane.has_extent
        self._mixing_time = equations.scales.mixing_time
        self._still_from = still_from
        self._unstable_until = 0.0
        self._lingering: tuple[float, float] | None = None  # since when, and the growth rate there

    @property
    def caps(self) -> CapFinder:
        """The finder of caps on the membrane as it is now."""
        if self._caps.space is not self._equations.space:
            self._caps = CapFinder(self._equations.space)
        return self._caps

    def start(self, y: Array) -> None:
        """Notes whether the initial data are already polarised, or too sharp for the mesh."""
        if self._is_polarised(y):
            self._note_polarisation(0.0, y)
            if self._stop == "polarised":
                self._findings.status = "polarised"
        if self._is_unresolved(y):
            self._findings.unresolved_from = 0.0

    def follow(self, stepper: BDF) -> float:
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
                self._note_polarisation(start + when * length, stepper.within_last_step(when))
                if self._stop == "polarised":
                    end, findings.status = when, "polarised"
                    if findings.unresolved_from != 0 and not keeps_sign:
                        findings.unresolved_from = None
                y = stepper.within_last_step(end)
            elif self._breaks_symmetry(y):
                findings.seeded_by_mesh = False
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

    def _breaks_symmetry(self, y: Array) -> bool:
        """Whether a film's changing shape, or a rate that is now uneven, favours a place."""
        equations = self._equations
        is_filmed = equations.space.moves and equations.model.motion is None
        return is_filmed or (equations.is_timed and not equations.has_uniform_rates(y))

    def _note_polarisation(self, t: float, y: Array) -> None:
        self._findings.polarisation_time = t
        self._findings.polarisation_position = self.caps.cap(self._equations.mu(y))[1].tolist()

    def after_switch(self) -> None:
        """Forgets the growth rates that were found before a rate jumped."""
        self._unstable_until, self._lingering = 0.0, None

    def longest_step(self, stepper: BDF) -> float:
        """The longest step that does not damp an instability which is still too small to see.

        The growth rate is found once, when an unpolarised run first comes near a steady state.
        """
        findings = self._findings
        if findings.polarisation_time is not None or findings.unresolved_from is not None:
            return np.inf
        if self._lingering is None:
            if not stepper.steps or self._change(stepper) > LINGERING:
                return np.inf
            self._lingering = stepper.t, 0.0
            with suppress(SolverError):  # the run itself can do without
                densities = stepper.y[: self._equations.layout.size]
                rates, _ = leading_modes(self._equations, densities, count=3, tolerance=1e-2)
                self._lingering = stepper.t, float(rates[0].real)
        since, growth = self._lingering
        return 0.1 / growth if 0 < growth * (stepper.t - since) < E_FOLDS else np.inf

    def _change(self, stepper: BDF) -> float:
        """The relative change of the state in a mixing time, at the pace of the last step."""
        return stepper.speed * self._mixing_time

    def _is_polarised(self, y: Array) -> bool:
        mu = self._equations.mu(y)
        return self.caps.may_be_polarised(mu) and self.caps.cap(mu)[0] > POLARISED

    def _is_unresolved(self, y: Array) -> bool:
        return coarseness(self._equations, y) > 1

    def _is_outrun(self, y: Array) -> bool:
        """Whether the density has grown too sharp for curved elements, which then have to stop."""
        sharpened = self._findings.unresolved_from is None and self._is_unresolved(y)
        return sharpened or bool(y.min() < -UNDERSHOOT * y.max())

    def _is_steady(self, stepper: BDF) -> bool:
        """Whether the state would move by under rtol in a mixing time, and is not unstable.

        On a round cell a finished cap creeps along the membrane, as the mesh is not quite round.
        That counts as steady if the cap keeps its shape and the signal is even. Anywhere else
        something may be moving the cap, however slowly, so it must have arrived.
        """
        if stepper.t < self._still_from:
            return False
        equations, y, slope = self._equations, stepper.y, stepper.slope
        change, is_symmetric = self._change(stepper), equations.is_symmetric(y)
        if is_symmetric and change < CREEP * self._noise and self._is_polarised(y):
            masses = equations.space.lengths * equations.mu(y)
            sharpening = abs(masses @ equations.mu(slope)) / (masses @ equations.mu(y))
            if sharpening * self._mixing_time < max(self._rtol, change / 100):
                return True
        if change > self._rtol or stepper.t < self._unstable_until:
            return False
        growth = leading_modes(equations, y)[0][0].real
        if is_symmetric and growth * self._mixing_time < self._rtol:
            return True
        if stepper.speed < ARRIVED * self._rtol * -growth:  # the way still to go is their ratio
            return True
        self._unstable_until = stepper.t + (3 if growth > 0 else 0.5) / max(abs(growth), 1e-300)
        return False


def _first(holds: Callable[[Array], bool], stepper: BDF, end: float) -> tuple[float, float]:
    """Bisects the last step, up to the fraction `end`, for the moment that a condition begins.

    Returns the fractions of the step just before and just after that moment.
    """
    before, after = 0.0, end
    for _ in range(24):
        middle = (before + after) / 2
        before, after = (
            (before, middle) if holds(stepper.within_last_step(middle)) else (middle, after)
        )
    return before, after
