"""A run in a few sentences, as `print(result)` shows it."""

import math

import numpy as np

from fempol.estimate import supported, supported_place, with_bar
from fempol.fields import Array, place
from fempol.polygons import cross
from fempol.results.contents import trends
from fempol.results.contents.run import Run

from .trust import trust

MOVED = 0.03  # of the cell's radius: about an edge of the default mesh, and so more than its error
RIVAL = 1 / 3  # of the largest cap's share: with a second cap this large, one cap is half the story
GAINING = 0.001  # the least gain of a cap's share that shows in a percentage with one decimal
AT_REST = 0.001  # of the radius in the run's time: at a lower speed the direction is the mesh's
MOST_LISTED = 5  # caps, which fill one line
# Of the radius: how well the places of listed caps are known, in a converged run and in any other.
FINE_PLACE, ROUGH_PLACE = 0.01, 0.04

_COUNTS = {2: "Two", 3: "Three", 4: "Four", 5: "Five"}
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
    """`str` of it is the summary. Each method that it calls gives one line, or an empty string."""

    def __init__(self, run: Run) -> None:
        self._run, self._setup = run, run.setup
        self._errors, self._findings = run.errors or {}, run.findings
        self._caps = run.frame(-1).caps() if len(run) else []

    def __str__(self) -> str:
        run = self._run
        lines = [
            self._verdict(),
            self._list_of_caps(),
            self._growth(),
            self._last_state(),
            self._motion(),
            self._units(),
            self._start(),
            trust(run),
            f"Mass {self._setup.mass:.6g}, with a relative drift of {run.mass_drift:.1e}.",
            self._findings.collision,
            f"The run {_ENDINGS[run.status]} t = {self._end()}.",
        ]
        return "\n".join(filter(None, lines))

    def _number(self, name: str, value: float, scale: float = 1, digits: str = ".4g") -> str:
        """The answer `name` times `scale`, with its error bar if it has a finite one."""
        if (error := self._errors.get(name)) is None:
            return f"{scale * value:{digits}}"
        if math.isinf(error):  # the sentence on convergence gives the range that was seen
            return f"about {scale * value:.3g}"
        return with_bar(scale * value, scale * error)

    def _place(self, point: Array) -> str:
        """A position of the cap, with its error bar if it has one."""
        if (error := self._errors.get("cap_position")) is None:
            return place(point)
        if math.isinf(error):
            return f"about {supported_place(point, ROUGH_PLACE * self._setup.nodes.radius)}"
        return f"{supported_place(point, error)} ± {with_bar(0, error).split()[-1]}"

    def _end(self) -> str:
        """The time that the run has reached."""
        end, error = self._findings.time, self._errors.get("polarisation_time")
        return supported(end, error) if error and self._run.status == "polarised" else f"{end:.4g}"

    def _last_time(self) -> str:
        """The last saved time."""
        last = self._run.t[-1]
        return self._end() if last == self._findings.time else f"{last:.4g}"

    def _verdict(self) -> str:
        run, caps = self._run, self._caps
        if not self._setup.nodes.membrane.has_extent:
            return "Not polarised: the half-line's membrane is a single point."
        if (when := self._findings.polarisation_time) is None:
            return f"Not polarised by t = {self._end()}{self._instead()}."
        time, formed = self._number("polarisation_time", when), run.polarisation_position
        time = f"t = {time}".replace("t = about", "about t =")
        if run.polarised and len(caps) > 1 and caps[1].share > RIVAL * caps[0].share:
            where = "" if formed is None else f", when it was at {self._place(formed)}"
            return (
                f"{_COUNTS.get(len(caps), len(caps))} caps share the membrane at "
                f"t = {self._last_time()}. That counts as polarised only because one of them "
                f"passed half of the markers, at {time}{where}."
            )
        verdict = f"Polarised at {time}"
        if formed is not None:
            verdict += f", with the cap {'then ' * self._lists_caps()}at {self._place(formed)}"
        if not len(run) or (run.t[-1] < when and not run.polarised):
            return f"{verdict}, after the last saved time."
        if not run.polarised:
            return f"{verdict}, but no longer at t = {self._last_time()}."
        last, grid = run.cap_position[-1], self._setup.nodes
        least = max(MOVED * grid.radius, self._errors.get("cap_position", 0))
        if formed is not None and grid.distance(formed, last) > least:
            return f"{verdict}. By t = {self._last_time()} it has moved to {self._place(last)}."
        return f"{verdict}."

    def _instead(self) -> str:
        """The end of the verdict on a cell that has not polarised: what it has done instead."""
        if not len(self._run):
            return ""
        if len(self._caps) > 1:
            return f": the markers have gathered in {len(self._caps)} separate caps"
        if self._caps:
            return ": one cap holds too little of the markers" + " so far" * bool(self._growth())
        if self._growth():
            return ", but a cap may still be growing"
        return ": there is no cap"

    def _growth(self) -> str:
        """On a cell that has not polarised, whether markers are still gathering in one place."""
        run = self._run
        is_settled = self._findings.polarisation_time is not None or run.status == "steady"
        if is_settled or len(self._caps) > 1 or not len(run) or not (rise := trends.growth(run)):
            return ""
        decimals = max(0, math.ceil(-math.log10(100 * (rise.after - rise.before))))
        longer = (
            "A later t_end" if self._setup.measured is None else "A later t_end, or a longer film,"
        )
        return (
            f"The share of the fullest tenth of the membrane has grown from "
            f"{rise.before:.{decimals}%} at t = {rise.since:.4g} to {rise.after:.{decimals}%}. "
            f"{longer} would tell whether the cell polarises."
        )

    def _lists_caps(self) -> bool:
        """The one cap of a polarised cell needs no list, since the verdict has placed it."""
        return len(self._caps) > self._run.polarised

    def _list_of_caps(self) -> str:
        if not self._lists_caps():
            return ""
        caps = self._caps
        error = self._setup.nodes.radius * (FINE_PLACE if self._run.converged else ROUGH_PLACE)
        places = [supported_place(cap.position, error) for cap in caps]
        listed = [f"{cap.share:.0%} at {at}" for cap, at in zip(caps, places, strict=True)]
        if len(caps) == 1:
            return f"At t = {self._last_time()} the cap holds {listed[0]}."
        listed[MOST_LISTED:] = [f"and {len(caps) - MOST_LISTED} smaller"] * (
            len(caps) > MOST_LISTED
        )
        held = f"At t = {self._last_time()} the {len(caps)} caps hold {', '.join(listed)}."
        return f"{held} {self._contest(places)}"

    def _contest(self, places: list[str]) -> str:
        """Whether one of several caps is gaining on the others."""
        if (gains := trends.gains(self._run, self._caps)) is None:
            return "Too few times were saved to tell whether one is gaining."
        best, since = int(gains.changes.argmax()), f"since t = {gains.since:.4g}"
        if gains.changes[best] < GAINING:
            none = "Neither" if len(places) == 2 else "None"
            return f"{none} is gaining: no share has grown by {GAINING:.1%} of the markers {since}."
        return (
            f"The one at {places[best]} is gaining, by {gains.changes[best]:.1%} of the markers "
            f"{since}."
        )

    def _last_state(self) -> str:
        run = self._run
        if not len(run):
            return ""
        facts, mu = [], run.frame(-1).mu
        if self._setup.model.exchange:
            bound = self._number("membrane_mass", run.column("membrane_mass")[-1])
            facts.append(f"the membrane's mass is {bound}")
        if self._setup.nodes.membrane.has_extent and mu.any():
            share = self._number("cap_share", run.cap_share[-1], 100, ".0f")
            facts.append(f"a tenth of the membrane holds {share}% of its markers")
        since = self._findings.unresolved_from
        if not self._errors and (since is None or since > run.t[-1]):
            facts.append(f"the peak on the membrane is {mu.max():.4g}")
        line = f"At t = {self._last_time()} {'; '.join(facts)}." if facts else ""
        if since is not None and not self._errors:
            line += f" From t = {since:.4g} the peak's height depends on the mesh."
        return line.strip()

    def _motion(self) -> str:
        """How far and how fast a moving cell has gone, and whether it follows its cap."""
        run = self._run
        if not self._setup.moves or not len(run):
            return ""
        centres, velocity = run.cell_center, trends.centre_velocity(run, -1)
        speed, radius = float(np.linalg.norm(velocity)), self._setup.nodes.radius
        line = f"At t = {self._last_time()} the cell's speed is {speed:.3g}"
        if speed * run.t[-1] <= AT_REST * radius:
            line += ", too slow to have a direction"
        elif np.isfinite(arm := run.cap_position[-1] - centres[-1]).all():
            angle = math.degrees(math.atan2(abs(cross(arm, velocity)), arm @ velocity))
            cap = "the cap" if len(self._caps) == 1 else "the fullest tenth of the membrane"
            line += f", and the angle between {cap} and the motion is {angle:.0f}°"
        if len(run) == 1:
            return f"{line}."
        path = np.linalg.norm(np.diff(centres, axis=0), axis=1).sum()
        area = run.cell_sizes[0]
        return (
            f"{line}. Since t = {run.t[0]:.4g} its centre has moved by "
            f"{np.linalg.norm(centres[-1] - centres[0]):.3g}, at a mean speed of "
            f"{path / (run.t[-1] - run.t[0]):.3g} along its track, and its area has changed by "
            f"{area[-1] / area[0] - 1:+z.1%}."
        )

    def _units(self) -> str:
        """A hint for a run whose numbers look as if they were in different units."""
        if (when := trends.sudden_collapse(self._run)) is None:
            return ""
        return (
            f"The markers collapsed at once: by t = {when:.3g}, where diffusion takes about "
            f"{trends.diffusion_time(self._run):.2g} to cross the cell. The mass seems far above "
            "the critical one, so check the units of the mass, the rates and the cell, whose "
            f"radius is about {self._setup.nodes.radius:.2g}."
        )

    def _start(self) -> str:
        if self._run.seeded_by_mesh:
            return (
                "The membrane was even to within the mesh's error before it polarised, so the mesh "
                "chose when and where. Start from less symmetric data."
            )
        if self._setup.seed is None:
            return ""
        caveat = "; another seed may change when and where" * bool(self._caps)
        return f"The start was random, with seed {self._setup.seed}{caveat}."
