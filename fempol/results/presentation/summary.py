"""A run in a few sentences."""

import math

import numpy as np

from fempol.estimate import supported, supported_place, with_bar
from fempol.fields import Array, place
from fempol.results.contents.record import Refinement
from fempol.results.contents.run import Run

MOVED = 0.03  # of the cell's radius: a cap that ends further from where it formed has moved

_ENDINGS = {
    "finished": "finished at",
    "polarised": "stopped on polarising at",
    "steady": "stopped in a steady state at",
    "unresolved": "stopped for want of resolution at",
    "collided": "stopped at a collision at",
    "failed": "failed at",
    "unfinished": "is unfinished; it can be resumed from",
}


class Summary:
    """Each method gives one line, or nothing."""

    def __init__(self, run: Run) -> None:
        self._run, self._setup, self._checkpoint = run, run.setup, run.checkpoint
        self._errors, self._findings = run.errors or {}, run.findings
        self._caps = run.frame(-1).caps() if len(run) else []

    def __str__(self) -> str:
        run = self._run
        lines = [
            self._verdict(),
            self._other_caps(),
            self._last_state(),
            self._start(),
            self._trust(),
            f"Mass {self._setup.mass:.6g}, with a relative drift of {run.mass_drift:.1e}.",
            self._findings.collision,
            f"The run {_ENDINGS[run.status]} t = {self._end()}.",
        ]
        return "\n".join(filter(None, lines))

    def _number(self, name: str, value: float, scale: float = 1, digits: str = ".4g") -> str:
        if name in self._errors:
            return with_bar(scale * value, scale * self._errors[name])
        return f"{scale * value:{digits}}"

    def _place(self, point: Array) -> str:
        if not math.isfinite(error := self._errors.get("cap_position", math.nan)):
            return place(point)
        return f"{supported_place(point, error)} ± {with_bar(0, error).split()[-1]}"

    def _end(self) -> str:
        end, error = self._findings.time, self._errors.get("polarisation_time")
        return supported(end, error) if error and self._run.status == "polarised" else f"{end:.4g}"

    def _verdict(self) -> str:
        run, count = self._run, len(self._caps)
        if not self._setup.nodes.membrane.has_extent:
            return "Not polarised: the half-line's membrane is a single point."
        if (when := run.findings.polarisation_time) is None:
            found = {0: "there is no cap", 1: "one cap holds too little of the markers"}.get(
                count, f"the markers have gathered in {count} separate caps"
            )
            return f"Not polarised by t = {self._end()}" + (f": {found}." if len(run.t) else ".")
        verdict = f"Polarised at t = {self._number('polarisation_time', when)}"
        if (formed := run.polarisation_position) is not None:
            verdict += f", with the cap at {self._place(formed)}"
        if not len(run.t) or (run.t[-1] < when and not run.polarised):
            return f"{verdict}, after the last saved time."
        if not run.polarised:
            return f"{verdict}, but no longer at t = {run.t[-1]:.4g}."
        last, still = (
            run.cap_position[-1],
            max(MOVED * self._setup.nodes.radius, self._errors.get("cap_position", 0)),
        )
        if formed is not None and self._setup.nodes.distance(formed, last) > still:
            return f"{verdict}. By t = {run.t[-1]:.4g} it has moved to {self._place(last)}."
        return f"{verdict}."

    def _other_caps(self) -> str:
        if len(self._caps) < (2 if self._run.polarised else 1):
            return ""
        error = (
            self._setup.nodes.radius / 100 if self._run.converged else self._setup.nodes.radius / 25
        )
        listed = [
            f"{cap.share:.0%} at {supported_place(cap.position, error)}" for cap in self._caps[:5]
        ]
        more = f", and {len(self._caps) - 5} smaller" * (len(self._caps) > 5)
        name = f"The {len(self._caps)} caps hold" if len(self._caps) > 1 else "It holds"
        return f"{name} {', '.join(listed)}{more}."

    def _last_state(self) -> str:
        run = self._run
        if not len(run.t):
            return ""
        facts = []
        if run.setup.model.exchange:
            bound = run.column("membrane_mass")[-1]
            facts.append(f"the membrane's mass is {self._number('membrane_mass', bound)}")
        if self._setup.nodes.membrane.has_extent and run.frame(-1).mu.any():
            share = self._number("cap_share", run.cap_share[-1], 100, ".0f")
            facts.append(f"a tenth of the membrane holds {share}% of its markers")
        since = self._findings.unresolved_from
        if not self._errors and (since is None or since > run.t[-1]):
            facts.append(f"the peak on the membrane is {run.frame(-1).mu.max():.4g}")
        when = self._end() if run.t[-1] == self._findings.time else f"{run.t[-1]:.4g}"
        line = f"At t = {when} {'; '.join(facts)}." if facts else ""
        if since is not None and not self._errors:
            line += f" From t = {since:.4g} the peak's height depends on the mesh."
        return line.strip()

    def _start(self) -> str:
        if self._run.seeded_by_mesh:
            return (
                "The membrane was even to within the mesh's error before that, so the mesh chose "
                "when and where. Start from less symmetric data."
            )
        if self._setup.seed is None:
            return ""
        caveat = "; another seed may change when and where" * bool(self._caps)
        return f"The start was random, with seed {self._setup.seed}{caveat}."

    def _trust(self) -> str:
        refinement, run = self._checkpoint.refinement, self._run
        if refinement is None:
            coarse = "The mesh is too coarse for the potential. " * self._findings.too_coarse
            return f"{coarse}The error was not estimated; an accuracy gives error bars."
        wanted, levels = f"{100 * refinement.accuracy:g}%", len(refinement.history)
        if refinement.errors is None:
            return f"The refinement to {wanted} is not complete, so there are no error bars yet."
        nodes = len(run.setup.nodes.points)
        meshes = f"{levels} level{'s' * (levels > 1)} of refinement, up to {nodes:,} nodes"
        if run.converged:
            return f"Converged to {wanted} in {meshes}."
        ranges = "; ".join(_seen(refinement, name) for name in refinement.unsettled)
        if levels < 2:
            ranges = "there was no room for a second level to compare with"
        advice = "" if run.seeded_by_mesh else " A larger max_nodes may settle it."
        return f"NOT converged to {wanted} in {meshes}: {ranges}.{advice}"


def _seen(refinement: Refinement, name: str) -> str:
    """The range of one answer over the last levels."""
    levels = refinement.history[-3:]
    values = [getattr(answers, name) for answers in levels]
    known = [value for value in values if value is not None]
    if name == "cap_position":
        digit = np.abs(known).max(initial=0) / 1000
        return "the cap was at " + ", then ".join(supported_place(at, digit) for at in known)
    span = f"from {min(known, default=0):.4g} to {max(known, default=0):.4g}"
    if len(known) < len(values):
        if not known:
            return "it comes too close to polarising to tell"
        return (
            f"the verdict changed, as {len(known)} of the last {len(values)} polarised, at t {span}"
        )
    return f"the {name.replace('_', ' ')} ranged {span}"
