"""What a user asks of the refinement, and the mesh that it starts from."""

from dataclasses import dataclass

from fempol.errors import InputError, positive, warn, whole
from fempol.fem.system.equations import COARSEST
from fempol.mesh import Mesh, grid_of
from fempol.mesh.grids.grid import element_order
from fempol.model import Model, check_model
from fempol.shapes import Cell
from fempol.shapes.cell import is_solid, radius_of

ACCURACY = 0.01  # The default for a Cell: a real outline is seldom known better.
# The default budget is this many nodes, which take about a minute in the plane and three in a
# solid, or far longer if its cap needs linear elements. It is at least so many times the first
# mesh's, for a planar cell and for a solid one.
MAX_NODES, TIMES_FIRST = 60_000, (10, 3)
# The first mesh's sizes inside and along the membrane, as shares of the cell's radius, for a planar
# cell and a solid one. They are the coarsest that still show where the caps will be.
FIRST_SIZES = (1 / 8, 1 / 16), (1 / 2.2, 1 / 3.8)
PIXELS = 15  # A cell whose radius is this many screening lengths is probably measured in pixels.


@dataclass(frozen=True)
class Goal:
    """The relative error that is wanted, and the most nodes that may be spent on it."""

    accuracy: float
    max_nodes: int
    order: int | None  # if the user chose it


def starting_point(
    domain: Cell | Mesh,
    model: Model,
    accuracy: float | None,
    max_nodes: int | None,
    order: int | None,
    coarser: float = 1,
) -> tuple[Mesh, Goal | None]:
    """Checks the user's arguments, and returns the first mesh and the goal.

    The goal is None for a mesh that is to be used as it is. `coarser` scales a cell's first mesh.
    """
    if not isinstance(domain, Cell | Mesh):
        raise InputError(f"mesh must be a Cell or a Mesh, not {type(domain).__name__}")
    check_model(model)
    if isinstance(domain, Mesh) and accuracy is None:
        if max_nodes is not None:
            raise InputError("max_nodes limits the refinement, so it needs an accuracy")
        return domain, None
    accuracy = ACCURACY if accuracy is None else positive("accuracy", accuracy)
    if not 1e-8 <= accuracy <= 0.5:
        raise InputError(
            f"accuracy is a relative error, such as 0.01 for 1%, and must lie between 1e-8 and "
            f"0.5, not {accuracy:g}"
        )
    order = None if order is None else element_order(order)
    mesh = domain if isinstance(domain, Mesh) else first_mesh(domain, model, coarser)
    nodes = len(grid_of(mesh).nodes_of(order or 1).points)
    default = max(MAX_NODES, TIMES_FIRST[grid_of(mesh).dimension == 3] * nodes)
    budget = default if max_nodes is None else whole("max_nodes", max_nodes, 1)
    if (lengths := grid_of(mesh).radius * _screening(model)) > PIXELS and mesh.period is None:
        warn(
            f"the cell's radius is {lengths:.0f} times the length 1/√α, which takes a very fine "
            "mesh. If the cell is in pixels, use cell.normalised() (--radius on the command line) "
            "or give a scale"
        )
    return mesh, Goal(accuracy, budget, order)


def first_mesh(cell: Cell, model: Model, coarser: float = 1) -> Mesh:
    """A coarse mesh that still resolves the cell's bends and the screening length 1/√α."""
    radius = coarser * radius_of(cell)
    size, membrane_size = (share * radius for share in FIRST_SIZES[is_solid(cell)])
    spacing = 0.8 * coarser * COARSEST * (2 if is_solid(cell) else 1)  # a solid's order is 2
    screened = spacing / (_screening(model) or 1e-300)
    finest = membrane_size / (2 if is_solid(cell) else 8)
    return cell.mesh(size, max(min(membrane_size, screened), finest))


def _screening(model: Model) -> float:
    """The inverse of the length over which the potential decays, or 0 if there is none."""
    return model.alpha**0.5 if model.drift == "potential" else 0
