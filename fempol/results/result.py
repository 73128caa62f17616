"""The outcome of a simulation."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fempol import plots
from fempol.errors import InputError
from fempol.fields import Array
from fempol.mesh import Grid, Mesh
from fempol.model import Model

from .contents.caps import Cap
from .contents.frame import Frame
from .contents.record import Checkpoint
from .contents.run import Run
from .presentation.pictures import Pictures
from .presentation.summary import Summary
from .storage import folder as storage
from .storage.export import export

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class NoSuchAttribute(InputError, AttributeError):
    """An attribute that this kind of run lacks. As an `AttributeError`, it lets `hasattr` work."""


class Result:
    """A run's saved times, with time on the first axis of every array, and what it found.

    `print(result)` gives the summary, and `result.plot()` the picture. A moving cell has another
    mesh at each time, so its mesh and its fields come from `result.at(time)`.

    >>> import fempol
    >>> mesh = fempol.Cell.annulus().mesh(0.5)
    >>> result = fempol.simulate(mesh, fempol.Model(), mass=10, t_end=2, t_eval=[0, 1, 2])
    >>> result.polarised, result.status, result.t.tolist()
    (False, 'finished', [0.0, 1.0, 2.0])
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def at(self, time: float | None = None) -> Frame:
        """The mesh and the fields at the saved time nearest to `time`; by default at the last.

        >>> import fempol
        >>> mesh = fempol.Cell.annulus().mesh(0.5)
        >>> result = fempol.simulate(mesh, fempol.Model(), mass=10, t_end=2, t_eval=[0, 1, 2])
        >>> result.at(0.8).t
        1.0
        """
        return self._run.frame(self._run.nearest(time))

    def _check_still(self, name: str) -> None:
        if self.moves:
            raise NoSuchAttribute(
                f"this cell moves, so its mesh differs from one saved time to the next and there "
                f"is no single result.{name}; use result.at(time).{name}"
            )

    def _nodes(self, name: str) -> Grid:
        """The nodes of a still run, for its attribute `name`."""
        self._check_still(name)
        return self._run.setup.nodes

    def _field(self, name: str) -> Array:
        self._check_still(name)
        return self._run.column(name)

    def _sizes(self, name: str) -> tuple[Array, Array]:
        if (grid := self._run.setup.nodes).dimension == 3:
            raise NoSuchAttribute(
                f"a solid cell has no {name}; use result.mesh.volume or result.mesh.membrane_area"
            )
        if grid.is_half_space:
            raise NoSuchAttribute(f"a half-line or a strip encloses nothing, so it has no {name}")
        return self._run.cell_sizes

    @property
    def moves(self) -> bool:
        """Whether the membrane moves, as measured in a film or as driven by the markers."""
        return self._run.setup.moves

    @property
    def remeshings(self) -> int:
        """How often the mesh of a moving cell was replaced by a new one."""
        return self._run.findings.remeshings

    @property
    def mesh(self) -> Mesh:
        """The mesh of the run."""
        self._check_still("mesh")
        return self._run.setup.mesh

    @property
    def model(self) -> Model:
        """The parameters of the run."""
        return self._run.setup.model

    @property
    def order(self) -> int:
        """The order of the run's elements."""
        return self._run.setup.order

    @property
    def points(self) -> Array:
        """Where `rho` and `c` are: the mesh's points, then any further nodes of its elements."""
        return self._nodes("points").points

    @property
    def triangles(self) -> Array:
        """Triangles on `points`, for drawing."""
        return self._nodes("triangles").triangles

    @property
    def tetrahedra(self) -> Array:
        """Tetrahedra on `points`, for a solid cell."""
        return self._nodes("tetrahedra").tetrahedra

    @property
    def membrane_facets(self) -> Array:
        """The membrane's edges, or a solid cell's triangles, as rows of `membrane_points`."""
        return self._nodes("membrane_facets").membrane.facets

    @property
    def membrane_points(self) -> Array:
        """Where `mu` is, in order along the membrane."""
        return self._nodes("membrane_points").membrane.points

    @property
    def arclength(self) -> Array:
        """How far along the membrane each of `membrane_points` lies from the first."""
        return self._nodes("arclength").membrane.arclength

    @property
    def seed(self) -> int | None:
        """The seed of the random start, or None if the start was not random."""
        return self._run.setup.seed

    @property
    def t(self) -> Array:
        """The saved times."""
        return self._run.t

    @property
    def rho(self) -> Array:
        """The density in the cytoplasm."""
        return self._field("rho")

    @property
    def mu(self) -> Array:
        """The density on the membrane; without exchange, ρ there."""
        return self._field("mu")

    @property
    def c(self) -> Array | None:
        """The potential, or None for a drift without one, such as the transversal."""
        return self._field("c") if self._run.setup.has_potential else None

    @property
    def mass(self) -> Array:
        """The total mass."""
        return self._run.column("mass")

    @property
    def membrane_mass(self) -> Array:
        """The mass on the membrane; 0 without exchange."""
        return self._run.column("membrane_mass")

    @property
    def centroid(self) -> Array:
        """The centre of mass of `mu`."""
        return self._run.column("centroid")

    @property
    def cap_share(self) -> Array:
        """The largest share of `mu` in a tenth of the membrane; 0.1 if it is even or empty."""
        return self._run.column("cap_share")

    @property
    def cap_position(self) -> Array:
        """The point of the membrane at which the fullest tenth has its centre of mass.

        It is NaN while the membrane is empty.
        """
        return self._run.cap_position

    @property
    def cap_angle(self) -> Array:
        """The cap's direction from `cell_center`, in degrees from the x axis towards the y axis."""
        return self._run.cap_angle

    @property
    def cap_width(self) -> Array:
        """The width of the largest cap at half its height, or NaN while there is none."""
        largest = (frame.caps()[:1] for frame in self._run)
        return np.array([caps[0].width if caps else np.nan for caps in largest])

    @property
    def cell_area(self) -> Array:
        """The area that a 2D cell's membrane encloses, with that of any nucleus."""
        return self._sizes("cell_area")[0]

    @property
    def cell_perimeter(self) -> Array:
        """The length of a 2D cell's membrane."""
        return self._sizes("cell_perimeter")[1]

    @property
    def cell_center(self) -> Array:
        """The centroid of all that the membrane encloses."""
        return self._run.cell_center

    @property
    def mass_drift(self) -> float:
        """The largest relative change of the total mass."""
        return self._run.mass_drift

    @property
    def polarisation_time(self) -> float | None:
        """When the cap share first passed one half, found between steps; None if it never did."""
        return self._run.findings.polarisation_time

    @property
    def polarisation_position(self) -> Array | None:
        """Where the cap was at `polarisation_time`; None if there is none."""
        return self._run.polarisation_position

    @property
    def polarised(self) -> bool:
        """Whether the cap share is over one half at the last saved time."""
        return self._run.polarised

    @property
    def resolved(self) -> bool:
        """Whether the mesh resolved the potential, and the peak to the end."""
        return self._run.findings.unresolved_from is None and not self._run.findings.too_coarse

    @property
    def resolved_until(self) -> float:
        """The time from which the peak depends on the mesh; if it never does, the run's end."""
        return self._run.resolved_until

    @property
    def seeded_by_mesh(self) -> bool:
        """Whether it polarised from a state so even that the mesh chose when and where."""
        return self._run.seeded_by_mesh

    @property
    def status(self) -> str:
        """Why it ended: finished, polarised, steady, collided, unresolved, failed or unfinished."""
        return self._run.status

    @property
    def errors(self) -> dict[str, float] | None:
        """The absolute errors of the answers, or None without `accuracy`.

        Its keys are "polarisation_time", "cap_position" (a distance, for `polarisation_position`
        too), "cap_share" and "membrane_mass". The last three are those of the last saved time.
        """
        return self._run.errors

    @property
    def converged(self) -> bool | None:
        """Whether all the answers met `accuracy` within the budget; None without `accuracy`."""
        return self._run.converged

    def caps(self, time: float | None = None) -> list[Cap]:
        """Every cap, largest first, at the saved time nearest to `time`; by default the last."""
        return self.at(time).caps()

    def sample(self, points: ArrayLike, time: float | None = None) -> Array:
        """ρ at any points, and NaN outside the cytoplasm, at the saved time nearest to `time`."""
        return self.at(time).sample(points)

    def series(self) -> dict[str, Array]:
        """Everything that has one value at each saved time, as `pandas.DataFrame` takes it."""
        return self._run.series()

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Stores the run as `output` would have, for `load` and `resume`.

        Args:
            folder: Where to store it. It is made if it does not exist.
            overwrite: Whether to replace a run that the folder already holds.
        """
        with storage.locked(path := Path(folder).absolute()):
            if not overwrite:
                storage.check_free(path)
            storage.write_run(path, self._run)

    def __repr__(self) -> str:
        return str(Summary(self._run))

    def plot(
        self,
        path: str | Path | None = None,
        *,
        time: float | None = None,
        panel: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draws ρ with μ and the drift, a kymograph, and the cap share; saves to `path` if given.

        A solid cell has its membrane, a cut through its cap and a map of the whole membrane. A
        moving cell also has its outlines through time, its track, and the speed of its edge.

        Args:
            path: A .png, .pdf or .svg file; or .html, for a page with a slider of time.
            time: The cell is shown at the saved time nearest to this. By default it is shown at
                the end, and a still cell also as it polarised.
            panel: Only "cell" or "shares"; a 2D cell's "kymograph"; a solid one's "cut" or "map";
                or a moving one's "outlines", "track" or "edge_speed".
            ax: Matplotlib axes of your own for the panel, which is then by default the cell.
        """
        frame, pictures = self._run.nearest(time), Pictures(self._run)
        if path is not None and Path(path).suffix.lower() in (".html", ".htm"):
            if panel is not None or ax is not None:
                raise InputError("a web page has every panel; leave out panel and ax")
            pictures.page(frame, Path(path))
            path = plots.OFFSCREEN
        if panel is not None or ax is not None:
            return pictures.panel(panel or "cell", frame, path, ax)
        return pictures.summary(frame, path, with_forming=time is None)

    def animate(self, path: str | Path) -> None:
        """Writes ρ, μ and the drift at up to 120 of the saved times into the GIF at `path`."""
        Pictures(self._run).animation(self._run.nearest(None), path)

    def export(self, folder: str | Path) -> None:
        """Writes VTU files with a PVD index for ParaView, and CSV tables, into `folder`."""
        export(self._run, Path(folder))


def load(folder: str | Path) -> Result:
    """The run stored in `folder`, as far as it has got. Its frames are read as they are used.

    >>> import fempol, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = fempol.simulate(fempol.half_line(3, 0.3), fempol.Model(), t_end=1, output=folder)
    ...     fempol.load(folder).status
    'finished'
    """
    return Result(storage.read_run(Path(folder)))


def run_of(result: Result) -> Run:
    """The data behind a result, which are not part of the public interface."""
    return result._run  # noqa: SLF001


def with_checkpoint(result: Result, checkpoint: Checkpoint) -> Result:
    """The same frames, with what has been found out about them since."""
    run = run_of(result)
    return Result(Run.of(run.setup, run.segments, checkpoint))
