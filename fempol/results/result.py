"""The outcome of a simulation."""

from __future__ import annotations

import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fempol import plots
from fempol.errors import InputError, finite
from fempol.fields import Array, as_points
from fempol.mesh import Mesh, grid_of
from fempol.mesh.grids.location import sampled
from fempol.model import Model

from .contents.caps import Cap, caps_of
from .contents.record import Checkpoint, Setup
from .presentation.pictures import Pictures
from .presentation.summary import Summary
from .storage.export import export

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A run's saved times, with time on the first axis of every array, and what it found.

    `print(result)` gives the summary, and `result.plot()` the picture.
    """

    def __init__(self, setup: Setup, frames: Array, checkpoint: Checkpoint) -> None:
        self._setup, self._frames = setup, frames
        self._checkpoint = copy.deepcopy(checkpoint)  # the run may go on changing its own
        self._findings = self._checkpoint.findings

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
        """Where `rho` and `c` are: the mesh's points, then any further nodes of its elements."""
        return self._setup.nodes.points

    @property
    def triangles(self) -> Array:
        """Triangles on `points`, for drawing."""
        return self._setup.nodes.triangles

    @property
    def tetrahedra(self) -> Array:
        """Tetrahedra on `points`, for a solid cell."""
        return self._setup.nodes.tetrahedra

    @property
    def membrane_facets(self) -> Array:
        """The membrane's edges, or a solid cell's triangles, as rows of `membrane_points`."""
        return self._setup.nodes.membrane.facets

    @property
    def membrane_points(self) -> Array:
        """Where `mu` is, in order along the membrane."""
        return self._setup.nodes.membrane.points

    @property
    def arclength(self) -> Array:
        """How far along the membrane each of those lies from the first."""
        return self._setup.nodes.membrane.arclength

    @property
    def seed(self) -> int | None:
        """The seed of the random start, or None if the start was not random."""
        return self._setup.seed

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
        """The point of the membrane at which that tenth has its centre of mass.

        It is NaN while the membrane is empty.
        """
        positions = np.array(self._frames["cap_position"])
        even = np.flatnonzero(self.cap_share <= 0.1)  # so that few frames need be read
        positions[[k for k in even if not self.mu[k].any()]] = np.nan
        return positions

    @property
    def cap_angle(self) -> Array:
        """Its direction from the cell's centre, in degrees from the x axis towards the y axis."""
        membrane = self._setup.nodes.membrane
        return membrane.angle(self.cap_position)

    @property
    def cap_width(self) -> Array:
        """The width of the largest cap at half its height, or NaN while there is none."""
        return _widths([caps_of(self._setup.nodes.membrane, mu) for mu in self.mu])

    @property
    def mass_drift(self) -> float:
        """The largest relative change of the total mass."""
        return float(np.abs(self.mass / self._setup.mass - 1).max(initial=0))

    @property
    def polarisation_time(self) -> float | None:
        """When the cap share first passed one half, found between steps; None if it never did."""
        return self._findings.polarisation_time

    @property
    def polarisation_position(self) -> Array | None:
        """Where the cap was at `polarisation_time`; None if there is none."""
        if (position := self._findings.polarisation_position) is not None:
            return np.array(position)
        if self.polarisation_time is None or not (later := self.t >= self.polarisation_time).any():
            return None
        return self.cap_position[later.argmax()]  # format 1 has only the saved times

    @property
    def polarised(self) -> bool:
        """Whether the cap share is over one half at the last saved time."""
        return bool(len(self.t) and self.cap_share[-1] > 0.5)

    @property
    def resolved(self) -> bool:
        """Whether the mesh resolved the potential, and the peak to the end."""
        return self._findings.unresolved_from is None and not self._findings.too_coarse

    @property
    def resolved_until(self) -> float:
        """The time from which the peak depends on the mesh; if it never does, the run's end."""
        since = 0.0 if self._findings.too_coarse else self._findings.unresolved_from
        return self._findings.time if since is None else since

    @property
    def seeded_by_mesh(self) -> bool:
        """Whether it polarised from a state so even that the mesh chose when and where."""
        return self._findings.seeded_by_mesh and self.polarisation_time is not None

    @property
    def status(self) -> str:
        """Why it ended: finished, polarised, steady, unresolved, failed, or unfinished."""
        refinement, status = self._checkpoint.refinement, self._findings.status
        refining = refinement is not None and refinement.errors is None
        return "unfinished" if refining and status != "failed" else status

    @property
    def errors(self) -> dict[str, float] | None:
        """The absolute errors of the answers, or None without `accuracy`.

        Its keys are "polarisation_time", "cap_position" (a distance, for `polarisation_position`
        too), "cap_share" and "membrane_mass". The last three are those of the last saved time.
        """
        refinement = self._checkpoint.refinement
        return None if refinement is None else copy.copy(refinement.errors)

    @property
    def converged(self) -> bool | None:
        """Whether all the answers met `accuracy` within the budget; None without `accuracy`."""
        if (refinement := self._checkpoint.refinement) is None:
            return None
        return refinement.errors is not None and not refinement.unsettled

    def caps(self, time: float | None = None) -> list[Cap]:
        """Every cap, largest first, at the saved time nearest to `time`; by default the last."""
        return caps_of(self._setup.nodes.membrane, self.mu[self._frame(time)])

    def sample(self, points: ArrayLike, time: float | None = None) -> Array:
        """ρ at any points, and NaN outside the cytoplasm, at the saved time nearest to `time`."""
        grid = grid_of(self.mesh)
        where = as_points("points", points, grid.dimension)
        values = sampled(
            grid, self.order, self.rho[self._frame(time)], where.reshape(-1, grid.dimension)
        )
        return values.reshape(where.shape[:-1])

    def series(self) -> dict[str, Array]:
        """Everything that has one value at each saved time, as `pandas.DataFrame` takes it."""
        columns = {
            name: getattr(self, name) for name in ("t", "mass", "membrane_mass", "cap_share")
        }
        for name in ("centroid", "cap_position"):
            columns |= {
                f"{name}_{x}": v for x, v in zip("xyz", getattr(self, name).T, strict=False)
            }
        columns |= {"peak": self.mu.max(axis=1), "cap_angle": self.cap_angle}
        caps = [caps_of(self._setup.nodes.membrane, mu) for mu in self.mu]
        columns |= {"cap_width": _widths(caps), "caps": np.array([len(each) for each in caps], int)}
        return {name: np.array(values) for name, values in columns.items()}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Stores the run as `output` would have, for `load` and `resume`."""
        from .storage import folder as storage  # which imports this module

        with storage.locked(path := Path(folder).absolute()):
            if not overwrite:
                storage.check_free(path)
            storage.create(path, self._setup, self._checkpoint, self._frames)

    def __repr__(self) -> str:
        return str(Summary(self, self._setup, self._checkpoint))

    def _frame(self, time: float | None) -> int:
        if not len(self.t):
            raise InputError("this run has not reached a saved time, so it has no state to show")
        return (
            len(self.t) - 1 if time is None else int(np.abs(self.t - finite("time", time)).argmin())
        )

    def plot(
        self,
        path: str | Path | None = None,
        *,
        time: float | None = None,
        panel: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draws ρ with μ and the drift, a kymograph, and the cap share; saves to `path` if given.

        A solid cell has its membrane and a cut through its cap, in place of the first two.

        Args:
            path: A .png, .pdf or .svg file; or .html, for a page with a slider of time.
            time: The cell is shown at the saved time nearest to this. By default it is shown at
                the end, and also as it polarised.
            panel: Only "cell", "shares", a flat cell's "kymograph", or a solid one's "cut".
            ax: Matplotlib axes of your own for the panel, which is then by default the cell.
        """
        frame, pictures = self._frame(time), self._pictures()
        if path is not None and Path(path).suffix.lower() in (".html", ".htm"):
            if panel is not None or ax is not None:
                raise InputError("a web page has every panel; leave out panel and ax")
            pictures.page(frame, Path(path))
            path = plots.OFFSCREEN
        if panel is not None or ax is not None:
            return pictures.panel(panel or "cell", frame, path, ax)
        return pictures.summary(frame, path, with_forming=time is None)

    def animate(self, path: str | Path) -> None:
        """Writes ρ, μ and the drift at the saved times, at most 120 of them, as a GIF."""
        self._pictures().animation(self._frame(None), path)

    def _pictures(self) -> Pictures:
        timed = "signal" in (self._frames.dtype.names or ())
        signals = self._frames["signal"] if timed else None
        return Pictures(self, self._setup, signals, self._findings.unresolved_from)

    def export(self, folder: str | Path) -> None:
        """Writes VTU files with a PVD index for ParaView, and CSV tables, into `folder`."""
        export(self._setup.nodes, self._frames, self.series(), Path(folder))


def _widths(caps: list[list[Cap]]) -> Array:
    return np.array([each[0].width if each else np.nan for each in caps])


def with_checkpoint(result: Result, checkpoint: Checkpoint) -> Result:
    """The same frames, with what has been found out about them since."""
    return Result(result._setup, result._frames, checkpoint)  # noqa: SLF001
