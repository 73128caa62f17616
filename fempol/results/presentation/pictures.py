"""Which of a run's frames each picture shows, and from which side."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol import plots
from fempol.estimate import with_bar
from fempol.fields import Array
from fempol.mesh.drawing import domain
from fempol.results.contents.frame import nodes_of
from fempol.results.contents.run import Run

from .drawing import snapshot
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NUMBERED = 9  # caps in a picture
MOST_ANIMATED = 120  # frames


@dataclass(frozen=True)
class Pictures:
    run: Run

    def summary(self, frame: int, path: str | Path | None, with_forming: bool) -> "Figure":
        moments = [*(self._forming() if with_forming else []), (frame, "")]
        snapshots = [self._snapshot(k, self._domain(k), caption) for k, caption in moments]
        return plots.summary(snapshots, self._history(frame), path)

    def panel(self, name: str, frame: int, path: str | Path | None, axes: Any) -> "Figure":
        shown = self._snapshot(frame, self._domain(frame))
        return plots.panel(name, shown, self._history(frame), path, axes)

    def animation(self, last: int, path: str | Path) -> None:
        plots.animation(self._film(self._some_frames(MOST_ANIMATED), last), path)

    def page(self, first: int, path: Path) -> None:
        """It opens at the frame `first`."""
        wanted = [first, *(frame for frame, _ in self._forming())]
        frames = np.union1d(self._some_frames(plots.MOST_FRAMES), wanted)
        film, start = self._film(frames, first), int(np.searchsorted(frames, first))
        plots.page(
            film, self.run.t[frames], self._history(first), start, str(Summary(self.run)), path
        )

    def _some_frames(self, most: int) -> Array:
        return np.unique(np.linspace(0, len(self.run.t) - 1, most).round().astype(int))

    def _film(self, frames: Array, aimed: int) -> list[plots.Snapshot]:
        """All are seen from the side that suits the frame `aimed`."""
        drawn = self._domain(aimed)
        return [self._snapshot(frame, drawn) for frame in frames]

    def _forming(self) -> list[tuple[int, str]]:
        """The frame in which the caps are best seen, and its caption, unless that is the last."""
        t, when, caption = self.run.t, self.run.findings.polarisation_time, "as it polarises"
        if when is None and self.run.frame(-1).caps():
            when, caption = self.run.findings.unresolved_from, "as its caps form"
        if not when or (frame := int(np.abs(t - when).argmin())) in (0, len(t) - 1):
            return []
        is_near = abs(t[frame] - when) <= 0.1 * when
        return [(frame, caption if is_near else "the saved time nearest to its caps' forming")]

    def _domain(self, frame: int) -> plots.Domain | plots.Body:
        state, position = self.run.frame(frame), self.run.cap_position[frame]
        caps = state.caps()
        aim = caps[0].position if caps else position if np.isfinite(position).all() else None
        return domain(nodes_of(state), state.mesh.y_down, aim)

    def _snapshot(
        self, frame: int, drawn: plots.Domain | plots.Body, caption: str = ""
    ) -> plots.Snapshot:
        state = self.run.frame(frame)
        title = f"t = {state.t:.4g}" + f", {caption}" * bool(caption)
        if state.t > self.run.resolved_until:
            title += ("\n" if caption else " ") + "(the peak depends on the mesh)"
        fields = state.rho, state.mu, state.c, state.signal * state.mu
        return snapshot(nodes_of(state), drawn, state.model, *fields, title)

    def _history(self, frame: int) -> plots.History:
        """With the caps of this frame."""
        run, state = self.run, self.run.frame(frame)
        points = state.membrane_points
        when = run.findings.polarisation_time or 0
        error = (run.errors or {}).get("polarisation_time")
        caps = [cap.position for cap in state.caps()[:MOST_NUMBERED]]
        nodes = [np.linalg.norm(points - at, axis=1).argmin() for at in caps]
        along = np.zeros(len(points)) if len(state.tetrahedra) else state.arclength
        return plots.History(
            run.t,
            along,
            run.column("mu"),
            run.cap_share,
            run.column("membrane_mass") / run.setup.mass,
            run.findings.polarisation_time,
            run.findings.unresolved_from,
            with_bar(when, error) if error else f"{when:.4g}",
            list(zip(caps, along[nodes], strict=True)),
            state.t,
        )
