"""What a run keeps beside its frames, in memory and in its folder."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid, Mesh, grid_of
from fempol.model import Model, rate_of


class State(NamedTuple):
    """ρ and μ at one time, with the grid and the order of the elements that they are on."""

    grid: Grid
    order: int
    rho: Array
    mu: Array  # zero without exchange


class Origin(NamedTuple):
    """What it takes to refine a stored run again from its coarsest mesh.

    The initial data and the signal may have been Python functions, which cannot be stored, so they
    are kept as tables of values.
    """

    grid: Grid  # the first and coarsest
    state: State  # the initial data
    signal: Array  # at the membrane's nodes of that grid, for elements of `signal_order`
    signal_order: int


@dataclass(frozen=True, eq=False)
class Setup:
    """What is settled when a run starts, and never changes."""

    mesh: Mesh  # at t = 0, if the cell moves
    model: Model
    order: int
    signal: Array  # at the membrane's nodes, at t = 0
    mass: float
    initial_state: Array
    seed: int | None = None  # of a random start
    amplitude: float | None = None
    switches: tuple[float, ...] = ()  # times at which the user said that the signal jumps
    origin: Origin | None = None  # of a run that is refined to an accuracy
    has_potential: bool = True  # whether the drift is the gradient of a c, which frames then hold
    moves: bool = False  # whether the membrane moves, by measured or by driven motion
    measured: dict[str, Array] | None = None  # the `MovingCell` of a measured motion, as arrays

    @property
    def nodes(self) -> Grid:
        """The grid whose points are all the nodes of the elements, at t = 0."""
        return grid_of(self.mesh).nodes_of(self.order)

    @property
    def saves_signal(self) -> bool:
        """Whether the signal at the membrane's nodes can change, so that each frame holds it."""
        return self.moves or rate_of(self.model, "signal").changes

    @property
    def frame_type(self) -> np.dtype[Any]:
        """The record of one frame of the first segment, in memory and on disk."""
        return self.frame_type_for(len(self.nodes.points), len(self.signal))

    def frame_type_for(self, nodes: int, membrane_nodes: int) -> np.dtype[Any]:
        """The record of one frame of a segment with these numbers of nodes."""
        dimension = grid_of(self.mesh).dimension
        shapes: dict[str, tuple[int, ...]] = {
            **dict.fromkeys(("t", "mass", "membrane_mass", "cap_share"), ()),
            **dict.fromkeys(("centroid", "cap_position"), (dimension,)),
            "rho": (nodes,),
            "mu": (membrane_nodes,),
        }
        if self.has_potential:
            shapes["c"] = (nodes,)
        if self.saves_signal:
            shapes["signal"] = (membrane_nodes,)
        if self.moves:
            shapes |= {"cell_area": (), "cell_perimeter": (), "cell_center": (dimension,)}
            shapes |= {"points": (nodes, dimension)}
            shapes |= dict.fromkeys(("edge_speed", "arclength"), (membrane_nodes,))
        return np.dtype([(name, "<f8", shape) for name, shape in shapes.items()])


@dataclass
class Findings:
    """What the time steps have shown so far."""

    time: float = 0.0
    status: str = "unfinished"
    polarisation_time: float | None = None
    polarisation_position: list[float] | None = None
    unresolved_from: float | None = None  # the time from which the peak depends on the mesh
    seeded_by_mesh: bool = False
    too_coarse: bool = False  # the mesh misses the potential's screening length, whatever the state
    collision: str | None = None  # with the status "collided": a sentence on when and where
    remeshings: int = 0


@dataclass
class Answers:
    """What one level of refinement found, to be compared with what the next ones find."""

    nodes: int
    polarisation_time: float | None
    polarisation_position: list[float] | None
    cap_position: list[float] | None
    cap_share: float
    membrane_mass: float
    caps: int
    pinning: float  # how far from its true place a node may hold a cap that has collapsed
    seeded_by_mesh: bool
    step: float = 1.0  # the share of a full refinement that led here: less if the budget cut it
    data_error: float = 0.0  # the relative error with which the mesh holds the user's functions
    order: int = 1  # of the elements


@dataclass
class Refinement:
    """How far a run has got on its way to an accuracy."""

    accuracy: float
    max_nodes: int
    order: int | None  # if the user chose it
    first_rtol: float
    setbacks: int = 0  # how often elements of a higher order have failed
    history: list[Answers] = field(default_factory=list)  # one for each level that is done
    errors: dict[str, float] | None = None  # of the answers, once the last level is done
    unsettled: list[str] = field(default_factory=list)  # the answers that missed the accuracy
    remarks: list[str] = field(default_factory=list)  # whole sentences for the summary


@dataclass
class Checkpoint:
    """Where a run stands and where it is going: all that changes, apart from the frames."""

    state: Array  # the solver's vector of unknowns, on the last segment's mesh
    findings: Findings
    frames: int  # how many have been saved, in all segments
    times: Array  # the times that are still to be saved
    t_end: float
    rtol: float
    stop: str | None
    refinement: Refinement | None = None
    extra_frames: int = 0  # how many of the frames were saved because the run ended early
    indicators: Array | None = None  # of this level's error in each element, summed so far
    default_times: bool = False  # whether fempol chose the times, so that it may add to them
    segments: int = 1  # how many are stored; only the recorder changes it
    motion: dict[str, Array] = field(default_factory=dict)  # the moving solver's further arrays
