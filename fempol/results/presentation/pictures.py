"""Chooses the frames that each picture of a run shows, and hands them to `plots` as arrays."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol import plots
from fempol.estimate import with_bar
from fempol.fields import Array
from fempol.mesh.drawing import domain
from fempol.plots.canvas import evenly_chosen
from fempol.results.contents.frame import nodes_of
from fempol.results.contents.run import Run

from .drawing import snapshot
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_NUMBERED = 9  # caps in a picture: one digit fits in each one's circle
MOST_ANIMATED = 120  # frames, which play for about ten seconds
NEAR = 0.1  # a frame shows the caps as they form if it lies within this share of that time
CAPPED = 0.15  # a cap share from which the fullest tenth stands out enough to be pointed at


@dataclass(frozen=True)
class Pictures:
    """The pictures of one run. Its methods take frames by their numbers."""

    run: Run

    def summary(self, number: int, path: str | Path | None, with_forming: bool) -> "Figure":
        """Every panel. `with_forming` adds a still cell at the time when its caps formed."""
        earlier = self._forming() if with_forming and not self.run.setup.moves else []
        moments = [*earlier, (number, "")]
        snapshots = [self._snapshot(k, self._domain(k), caption) for k, caption in moments]
        return plots.summary(snapshots, self._outlines(), self._history(number), path)

    def panel(self, name: str, number: int, path: str | Path | None, axes: Any) -> "Figure":
        shown = self._snapshot(number, self._domain(number))
        return plots.panel(name, shown, self._outlines(), self._history(number), path, axes)

    def animation(self, last: int, path: str | Path) -> None:
        plots.animation(self._film(self._spread(MOST_ANIMATED), last), path)

    def page(self, first: int, path: Path) -> None:
        """The web page, which opens at the frame `first`."""
        wanted = [first, *(number for number, _ in self._forming())]
        numbers = np.union1d(self._spread(plots.MOST_FRAMES), wanted)
        film, start = self._film(numbers, first), int(np.searchsorted(numbers, first))
        text = str(Summary(self.run))
        plots.page(film, self.run.t[numbers], self._history(first), start, text, path)

    def _spread(self, most: int) -> Array:
        """The numbers of at most so many frames, evenly spread from the first to the last."""
        return evenly_chosen(len(self.run), most)

    def _outlines(self) -> list[plots.Snapshot]:
        """The frames at which a moving cell is outlined; none for a still one."""
        if not self.run.setup.moves:
            return []
        return [self._snapshot(k, self._domain(k)) for k in self._spread(plots.MOST_OUTLINES)]

    def _film(self, numbers: Array, aimed: int) -> list[plots.Snapshot]:
        """These frames as one camera sees them.

        A solid is turned so that the cap of the frame `aimed` is in view. A moving cell is seen in
        a box that holds it at all times, and draws the track of its centre behind it.
        """
        log.info("drawing %d of the %d saved times", len(numbers), len(self.run))
        if not self.run.setup.moves:
            drawn = self._domain(aimed)
            return [self._snapshot(k, drawn) for k in numbers]
        domains, centres = [self._domain(k) for k in numbers], self.run.cell_center
        corners = np.array([[each.points.min(axis=0), each.points.max(axis=0)] for each in domains])
        box = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
        return [
            replace(self._snapshot(k, drawn), box=box, track=centres[: k + 1])
            for k, drawn in zip(numbers, domains, strict=True)
        ]

    def _forming(self) -> list[tuple[int, str]]:
        """The frame in which the caps form, with its caption, unless it is the first or last."""
        t, findings = self.run.t, self.run.findings
        when, caption = findings.polarisation_time, "as it polarises"
        if when is None and self.run.frame(-1).caps():
            when, caption = findings.unresolved_from, "as its caps form"
        if not when or (number := self.run.nearest(when)) in (0, len(t) - 1):
            return []
        is_near = abs(t[number] - when) <= NEAR * when
        return [(number, caption if is_near else "the saved time nearest to its caps' forming")]

    def _domain(self, number: int) -> plots.Domain | plots.Body:
        """The frame's mesh as it is drawn. A solid is turned so that its largest cap is in view."""
        frame, aim = self.run.frame(number), None
        if len(frame.tetrahedra):
            caps, position = frame.caps(), self.run.cap_position[number]
            aim = caps[0].position if caps else position if np.isfinite(position).all() else None
        return domain(nodes_of(frame), frame.mesh.y_down, aim)

    def _places(self, number: int) -> Array:
        """Where the membrane's nodes of this frame lie on the kymograph's axis."""
        frame = self.run.frame(number)
        if self.run.setup.moves:
            return frame.arclength / self.run.cell_sizes[1][number]
        return np.zeros(len(frame.mu)) if len(frame.tetrahedra) else frame.arclength

    def _snapshot(
        self, number: int, drawn: plots.Domain | plots.Body, caption: str = ""
    ) -> plots.Snapshot:
        frame = self.run.frame(number)
        title = f"t = {frame.t:.4g}" + f", {caption}" * bool(caption)
        if frame.t > self.run.resolved_until:
            title += ("\n" if caption else " ") + "(the peak depends on the mesh)"
        fields = frame.rho, frame.mu, frame.c, frame.signal * frame.mu
        shown = snapshot(nodes_of(frame), drawn, frame.model, *fields, title)
        return replace(shown, places=self._places(number))

    def _history(self, number: int) -> plots.History:
        """The membrane through time, with the caps of this frame numbered."""
        run, frame, places = self.run, self.run.frame(number), self._places(number)
        caps = [cap.position for cap in frame.caps()[:MOST_NUMBERED]]
        nodes = [np.linalg.norm(frame.membrane_points - at, axis=1).argmin() for at in caps]
        when = run.findings.polarisation_time or 0
        error = (run.errors or {}).get("polarisation_time")
        rows, mu, movement = (
            self._resampled() if run.setup.moves else (places, run.column("mu"), None)
        )
        return plots.History(
            run.t,
            rows,
            mu,
            run.cap_share,
            run.column("membrane_mass") / run.setup.mass,
            run.findings.polarisation_time,
            run.findings.unresolved_from,
            with_bar(when, error) if error else f"{when:.4g}",
            list(zip(caps, places[nodes], strict=True)),
            frame.t,
            movement,
        )

    def _resampled(self) -> tuple[Array, Array, plots.Movement]:
        """The rows of a moving cell's kymographs, μ in them, and the rest of its movement.

        The membrane's nodes change with each mesh, and its length all the time. So the rows are
        fixed shares of the perimeter, counted from the origin that the solver carries along.
        """
        run, rows = self.run, np.linspace(0, 1, plots.ROWS)
        mu, speed = np.empty((2, len(run), len(rows)))
        for k, (frame, perimeter) in enumerate(zip(run, run.cell_sizes[1], strict=True)):
            places = frame.arclength / perimeter
            speed[k] = np.interp(rows, places, frame.edge_speed, period=1)
            mu[k] = np.interp(rows, places, frame.mu, period=1)
            nearest_row = np.rint(places * (len(rows) - 1)).astype(int)
            np.maximum.at(mu[k], nearest_row, frame.mu)  # a cap may be narrower than a row
        towards_cap = run.cap_position - run.cell_center
        towards_cap[run.cap_share < CAPPED] = np.nan
        return rows, mu, plots.Movement(run.cell_center, towards_cap, speed)
