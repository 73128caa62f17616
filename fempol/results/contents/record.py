"""What a run keeps beside its frames, in memory and in its folder."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid, Mesh, grid_of
from fempol.model import Model
from fempol.signals import depends_on_time


class State(NamedTuple):
    """ρ and μ at one time, with the mesh that they are on."""

    grid: Grid
    order: int
    rho: Array
    mu: Array  # zero without exchange


class Origin(NamedTuple):
    """All that it takes to refine a stored run again, though its data were Python functions."""

    grid: Grid  # the first and coarsest
    state: State  # the initial data
    signal: Array  # at the nodes of the grid's membrane, for elements of the order
    signal_order: int


@dataclass(frozen=True, eq=False)
class Setup:
    """What stays the same throughout a run."""

    mesh: Mesh
    model: Model
    order: int
    signal: Array  # at the membrane's nodes, at t = 0
    mass: float
    initial_state: Array
    seed: int | None = None  # of a random start
    amplitude: float | None = None
    switches: tuple[float, ...] = ()  # times at which the user said that the signal jumps
    origin: Origin | None = None  # of a run that is refined to an accuracy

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
        if depends_on_time(self.model.signal):
            shapes["signal"] = self.signal.shape
        return np.dtype([(name, "<f8", shape) for name, shape in shapes.items()])


@dataclass
class Findings:
    """What the time steps have shown so far."""

    time: float = 0.0
    status: str = "unfinished"
    polarisation_time: float | None = None
    polarisation_position: list[float] | None = None
    unresolved_from: float | None = None
    seeded_by_mesh: bool = False
    too_coarse: bool = False  # for the potential's screening, whatever the state


@dataclass
class Answers:
    """Those of one level of refinement."""

    nodes: int
    polarisation_time: float | None
    polarisation_position: list[float] | None
    cap_position: list[float] | None
    cap_share: float
    membrane_mass: float
    caps: int
    pinning: float  # how far from its true place a node may hold a cap that has collapsed
    seeded_by_mesh: bool


@dataclass
class Refinement:
    """How far a run has got on its way to an accuracy."""

    accuracy: float
    max_nodes: int
    order: int | None  # if the user chose it
    first_rtol: float
    setbacks: int = 0  # how often elements of a higher order have failed
    history: list[Answers] = field(default_factory=list)  # of the levels that are done
    errors: dict[str, float] | None = None  # once the last is done
    unsettled: list[str] = field(default_factory=list)  # the answers that missed the accuracy


@dataclass
class Checkpoint:
    """Where a run stands, and where it is going."""

    state: Array
    findings: Findings
    frames: int  # how many are saved
    times: Array  # those still to be saved
    t_end: float
    rtol: float
    stop: str | None
    refinement: Refinement | None = None
    extra_frames: int = 0  # those saved because the run ended, and not by plan
    indicators: Array | None = None  # where this level's error lies, so far
