"""Which of a run's frames each picture shows, and from which side."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol import plots
from fempol.estimate import with_bar
from fempol.fields import Array
from fempol.mesh.drawing import domain
from fempol.results.contents.record import Setup

from .drawing import snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fempol.results.result import Result

MOST_NUMBERED = 9  # caps in a picture
MOST_ANIMATED = 120  # frames


@dataclass(frozen=True)
class Pictures:
    result: "Result"
    setup: Setup
    signals: Array | None  # at each saved time, if the signal changes
    unresolved_from: float | None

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
        plots.page(film, self.result.t[frames], self._history(first), start, str(self.result), path)

    def _some_frames(self, most: int) -> Array:
        return np.unique(np.linspace(0, len(self.result.t) - 1, most).round().astype(int))

    def _film(self, frames: Array, aimed: int) -> list[plots.Snapshot]:
        """All are seen from the side that suits the frame `aimed`."""
        drawn = self._domain(aimed)
        return [self._snapshot(frame, drawn) for frame in frames]

    def _forming(self) -> list[tuple[int, str]]:
        """The frame in which the caps are best seen, and its caption, unless that is the last."""
        t, when, caption = self.result.t, self.result.polarisation_time, "as it polarises"
        if when is None and self.result.caps():
            when, caption = self.unresolved_from, "as its caps form"
        if not when or (frame := int(np.abs(t - when).argmin())) in (0, len(t) - 1):
            return []
        is_near = abs(t[frame] - when) <= 0.1 * when
        return [(frame, caption if is_near else "the saved time nearest to its caps' forming")]

    def _domain(self, frame: int) -> plots.Domain | plots.Body:
        result = self.result
        caps, position = result.caps(result.t[frame]), result.cap_position[frame]
        aim = caps[0].position if caps else position if np.isfinite(position).all() else None
        return domain(self.setup.nodes, result.mesh.y_down, aim)

    def _snapshot(
        self, frame: int, drawn: plots.Domain | plots.Body, caption: str = ""
    ) -> plots.Snapshot:
        result = self.result
        title = f"t = {result.t[frame]:.4g}" + f", {caption}" * bool(caption)
        if result.t[frame] > result.resolved_until:
            title += ("\n" if caption else " ") + "(the peak depends on the mesh)"
        mu, c = result.mu[frame], None if result.c is None else result.c[frame]
        source = mu * (self.setup.signal if self.signals is None else self.signals[frame])
        fields = result.rho[frame], mu, c, source
        return snapshot(self.setup.nodes, drawn, result.model, *fields, title)

    def _history(self, frame: int) -> plots.History:
        """With the caps of this frame."""
        result, points = self.result, self.result.membrane_points
        when, error = result.polarisation_time or 0, (result.errors or {}).get("polarisation_time")
        caps = [cap.position for cap in result.caps(result.t[frame])[:MOST_NUMBERED]]
        nodes = [np.linalg.norm(points - at, axis=1).argmin() for at in caps]
        along = np.zeros(len(points)) if len(result.tetrahedra) else result.arclength
        return plots.History(
            result.t,
            along,
            result.mu,
            result.cap_share,
            result.membrane_mass / self.setup.mass,
            result.polarisation_time,
            self.unresolved_from,
            with_bar(when, error) if error else f"{when:.4g}",
            list(zip(caps, along[nodes], strict=True)),
            result.t[frame],
        )
