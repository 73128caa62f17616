"""Points that cover a mesh far more closely than its nodes, and the interpolant's values there."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.grids.lattice import centres, lattice, polynomials
from fempol.mesh.grids.location import along_membrane
from fempol.mesh.grids.topology import measures

# The least number of samples, by the dimension of what they cover: a curve, an area or a volume.
# Each takes a few hundredths of a second.
SAMPLES = {1: 16_000, 2: 200_000, 3: 500_000}


class Samples(NamedTuple):
    """Samples of some `simplices`: the membrane's facets, or the cytoplasm's elements."""

    simplices: Array  # rows of the grid's points
    points: Array
    owners: Array  # the simplex that each sample lies in
    weights: Array  # the length, area or volume that each stands for
    nodes: Array  # where the elements take a function's values
    interpolate: Callable[[Array], Array]  # from values at the nodes to those at the samples


def spacing(measure: float, dimension: int) -> float:
    """How far apart the samples of a length, an area or a volume are, at most."""
    return float((measure / SAMPLES[dimension]) ** (1 / dimension))


def on_membrane(grid: Grid, order: int) -> Samples:
    """Samples of the membrane, in the order of its facets."""
    membrane, dimension = grid.membrane, grid.dimension - 1
    groups = list(_groups(membrane.sizes, dimension, order))
    facet = np.concatenate([rows.repeat(len(inside)) for rows, inside in groups])
    inside = np.vstack([np.tile(inside[:, 1:], (len(rows), 1)) for rows, inside in groups])
    in_order = facet.argsort(kind="stable")
    facet, s = facet[in_order], inside[in_order, 0] if dimension == 1 else inside[in_order]
    numbers, shapes = along_membrane(grid, order, facet, s)
    return Samples(
        membrane.nodes[membrane.facets],
        grid.curved_membrane(max(2, order)).at(facet, s),
        facet,
        (membrane.sizes / np.bincount(facet))[facet],
        grid.nodes_of(order).membrane.points,
        lambda values: np.einsum("pn,pn->p", values[numbers], shapes),
    )


def in_cytoplasm(grid: Grid, order: int) -> Samples:
    """Samples of the cytoplasm."""
    reference, nodes = lattice(grid.dimension, order), grid.nodes_of(order).points
    numbers, sizes = grid.node_numbers(grid.elements, reference), measures(grid.corners)
    places = nodes[numbers] if grid.is_curved else reference / order @ grid.corners
    groups = [
        (rows, polynomials(reference, inside.T)[0])
        for rows, inside in _groups(sizes, grid.dimension, order)
    ]
    owners = np.concatenate([rows.repeat(shapes.shape[1]) for rows, shapes in groups])
    return Samples(
        grid.elements,
        np.vstack(
            [(shapes.T @ places[rows]).reshape(-1, grid.dimension) for rows, shapes in groups]
        ),
        owners,
        (sizes / np.bincount(owners))[owners],
        nodes,
        lambda values: np.concatenate(
            [(values[numbers[rows]] @ on).ravel() for rows, on in groups]
        ),
    )


def _groups(sizes: Array, dimension: int, order: int) -> Iterator[tuple[Array, Array]]:
    """The simplices that are cut into equally many parts, and the parts' barycentric centres."""
    cuts = np.ceil((SAMPLES[dimension] * sizes / sizes.sum()) ** (1 / dimension)).astype(int)
    cuts = np.maximum(cuts, order + 1)
    for count in np.unique(cuts).tolist():
        yield np.flatnonzero(cuts == count), centres(dimension, count)
