"""The outcome of a simulation."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from ..errors import InputError
from ..fields import Array, place
from ..mesh import Grid, Mesh, grid_of
from ..model import Model
from .drawing import snapshot
from .export import export

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = {
    "finished": "finished at",
    "polarised": "stopped on polarising at",
    "steady": "stopped in a steady state at",
    "unresolved": "stopped for want of resolution at",
    "failed": "failed at",
    "unfinished": "is unfinished; it can be resumed from",
}


@dataclass(frozen=True, eq=False)
class Setup:
    """What stays the same throughout a run."""

    mesh: Mesh
    model: Model
    order: int
    signal: Array  # at the membrane's nodes
    mass: float

    @property
    def nodes(self) -> Grid:
        return grid_of(self.mesh).nodes_of(self.order)

    @property
    def frame_type(self) -> np.dtype[Any]:
        """The record of one saved time, in memory and on disk."""
        count, dimension = self.nodes.points.shape
        shapes: dict[str, tuple[int, ...]] = {
            **dict.fromkeys(("t", "mass", "membrane_mass", "cap_share"), ()),
            **dict.fromkeys(("centroid", "cap_position"), (dimension,)),
            "rho": (count,),
            "mu": self.signal.shape,
        }
        if self.model.drift == "potential":
            shapes["c"] = (count,)
        return np.dtype([(name, "<f8", shape) for name, shape in shapes.items()])


@dataclass
class Findings:
    """What the time steps have shown so far."""

    time: float = 0.0
    status: str = "unfinished"
    polarisation_time: float | None = None
    unresolved_from: float | None = None
    seeded_by_mesh: bool = False


class Result:
    """A run's saved times, with time on the first axis of every array, and what it found.

    `print(result)` gives the summary, and `result.plot()` the picture.
    """

    def __init__(self, setup: Setup, frames: Array, findings: Findings) -> None:
        self._setup, self._frames, self._findings = setup, frames, findings

    @property
    def mesh(self) -> Mesh:
        """The mesh of the run."""
        return self._setup.mesh

    @property
    def model(self) -> Model:
        """The parameters of the run."""
        return self._setup.model

    @property
    def order(self) -> int:
        """The order of the run's elements."""
        return self._setup.order

    @property
    def points(self) -> Array:
        """Where `rho` and `c` are: the mesh's points, then with order=2 its edges' middles."""
        return self._setup.nodes.points

    @property
    def triangles(self) -> Array:
        """Triangles on `points`, for drawing."""
        return self._setup.nodes.triangles

    @property
    def membrane_points(self) -> Array:
        """Where `mu` is, in order along the membrane."""
        return self._setup.nodes.membrane.points

    @property
    def t(self) -> Array:
        """The saved times."""
        return self._frames["t"]

    @property
    def rho(self) -> Array:
        """The density in the cytoplasm."""
        return self._frames["rho"]

    @property
    def mu(self) -> Array:
        """The density on the membrane; without exchange, ρ there."""
        return self._frames["mu"]

    @property
    def c(self) -> Array | None:
        """The potential, or None for the transversal drift."""
        return self._frames["c"] if self.model.drift == "potential" else None

    @property
    def mass(self) -> Array:
        """The total mass."""
        return self._frames["mass"]

    @property
    def membrane_mass(self) -> Array:
        """The mass on the membrane; 0 without exchange."""
        return self._frames["membrane_mass"]

    @property
    def centroid(self) -> Array:
        """The centre of mass of `mu`."""
        return self._frames["centroid"]

    @property
    def cap_share(self) -> Array:
        """The largest share of `mu` in a tenth of the membrane; 0.1 if it is even or empty."""
        return self._frames["cap_share"]

    @property
    def cap_position(self) -> Array:
        """The point of the membrane at which that tenth has its centre of mass."""
        return self._frames["cap_position"]

    @property
    def mass_drift(self) -> float:
        """The largest relative change of the total mass."""
        return float(np.abs(self.mass / self._setup.mass - 1).max(initial=0))

    @property
    def polarisation_time(self) -> float | None:
        """When the cap share first passed one half, found between steps; None if it never did."""
        return self._findings.polarisation_time

    @property
    def polarised(self) -> bool:
        """Whether the cap share is over one half at the last saved time."""
        return bool(len(self.t) and self.cap_share[-1] > 0.5)

    @property
    def resolved(self) -> bool:
        """Whether the mesh resolved the peak to the end."""
        return self._findings.unresolved_from is None

    @property
    def resolved_until(self) -> float:
        """The time from which the peak depends on the mesh; if it never does, the run's end."""
        since = self._findings.unresolved_from
        return self._findings.time if since is None else since

    @property
    def seeded_by_mesh(self) -> bool:
        """Whether it polarised from a state so even that the mesh chose when and where."""
        return self._findings.seeded_by_mesh and self.polarisation_time is not None

    @property
    def status(self) -> str:
        """Why it ended: finished, polarised, steady, unresolved, failed, or unfinished."""
        return self._findings.status

    def __repr__(self) -> str:
        lines = [self._verdict()]
        if self.seeded_by_mesh:
            lines.append(
                "The membrane was even to within the mesh's error before that, so the mesh chose "
                "when and where. Start from less symmetric data."
            )
        if len(self.t):
            line = f"At t = {self.t[-1]:.4g} the peak on the membrane is {self.mu[-1].max():.4g}"
            if self._setup.nodes.membrane.has_extent:
                line += (
                    f", and a tenth of the membrane holds {self.cap_share[-1]:.0%} of its markers"
                )
            lines.append(line + ".")
            if not self.polarised and (caps := self._cap_count()) > 1:
                lines.append(f"They have gathered in {caps} separate caps.")
        lines.append(
            f"Mass {self._setup.mass:.6g}, with a relative drift of {self.mass_drift:.1e}."
        )
        lines.append(
            f"Resolved throughout, until t = {self.resolved_until:.4g}."
            if self.resolved
            else f"Resolved until t = {self.resolved_until:.4g}; from then on the peak is too "
            "narrow for the mesh, and its height depends on the mesh."
        )
        lines.append(f"The run {_ENDINGS[self.status]} t = {self._findings.time:.4g}.")
        return "\n".join(lines)

    def _cap_count(self) -> int:
        """How many separate stretches of membrane end up far denser than the mean."""
        membrane, mu = self._setup.nodes.membrane, self.mu[-1]
        mean = mu[membrane.facets].mean(axis=1) @ membrane.sizes / self.mesh.membrane_length
        start, end = mu[membrane.facets[:, [0, -1]].T] > 5 * mean
        return int((end & ~start).sum())

    def _verdict(self) -> str:
        when = self.polarisation_time
        if not self._setup.nodes.membrane.has_extent:
            return "Not polarised: the half-line's membrane is a single point."
        if when is None:
            return f"Not polarised by t = {self._findings.time:.4g}."
        verdict = f"Polarised at t = {when:.4g}"
        if self.polarised:
            return f"{verdict}, with the cap at {place(self.cap_position[-1])}."
        if len(self.t) and self.t[-1] > when:
            return f"{verdict}, but no longer at t = {self.t[-1]:.4g}."
        return f"{verdict}, after the last saved time."

    def plot(self, path: str | Path | None = None, *, time: float | None = None) -> "Figure":
        """Draws ρ with μ and the drift, a kymograph, and the cap share; saves to `path` if given.

        The cell is shown at the saved time nearest to `time`, by default the last.
        """
        history = self._history()
        frame = -1 if time is None else int(np.abs(self.t - time).argmin())
        return plots.summary(self._snapshot(frame), history, path)

    def animate(self, path: str | Path) -> None:
        """Writes ρ, μ and the drift at the saved times, at most 120 of them, as a GIF."""
        count = len(self._history().t)
        frames = np.unique(np.linspace(0, count - 1, 120).round().astype(int))
        plots.animation([self._snapshot(frame) for frame in frames], path)

    def export(self, folder: str | Path) -> None:
        """Writes VTU files with a PVD index for ParaView, and CSV tables, into `folder`."""
        export(self._setup.nodes, self._frames, Path(folder))

    def _snapshot(self, frame: int) -> plots.Snapshot:
        title = f"t = {self.t[frame]:.4g}"
        if self.t[frame] > self.resolved_until:
            title += " (the peak depends on the mesh)"
        c = None if self.c is None else self.c[frame]
        source = self._setup.signal * self.mu[frame]
        fields = self.rho[frame], self.mu[frame], c, source
        return snapshot(self._setup.nodes, self.mesh.y_down, self.model, *fields, title)

    def _history(self) -> plots.History:
        if not len(self.t):
            raise InputError("this run has not reached a saved time, so there is nothing to draw")
        return plots.History(
            self.t,
            self._setup.nodes.membrane.arclength,
            self.mu,
            self.cap_share,
            self.membrane_mass / self._setup.mass,
            self.polarisation_time,
            self._findings.unresolved_from,
        )
