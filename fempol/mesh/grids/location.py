"""Finding the element that holds a point, and a field's value there."""

import numpy as np
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.polyhedra import face_labels, faces_of

from .grid import Grid
from .lattice import lattice, parts, polynomials

# A point is still in the cytoplasm if it is outside an element by less than this share of the
# element, since a curved element follows the true boundary only so closely.
SKIN = 1e-3
# A point that is outside an element by less than this share is on its edge, to round-off.
EDGE = 1e-9
WALK = 40  # steps from element to element: enough to cross a dozen layers of three tetrahedra


def located(grid: Grid, points: Array) -> tuple[Array, Array]:
    """For each point, the straight element that holds it and its barycentric coordinates there.

    A point outside the grid gets an element close by, and a negative coordinate.
    """
    if grid.period is not None:
        points = np.column_stack([points[:, 0], points[:, 1] % grid.period])
    corners = grid.corners
    centres, to_weights = corners.mean(axis=1), np.linalg.inv(corners[:, 1:] - corners[:, :1])
    tree = KDTree(centres)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max()
    element, weights = np.zeros(len(points), int), np.empty((len(points), grid.dimension + 1))
    waiting = np.arange(len(points))
    for count in (1, 4, 16, 128):  # beside far smaller elements, many centres may be nearer
        unsettled = []
        for some in np.array_split(waiting, 1 + len(waiting) * count // 500_000):
            distance, near = tree.query(points[some], np.arange(min(count, len(centres))) + 1)
            last = np.einsum(
                "pki,pkij->pkj", points[some, None] - corners[near, 0], to_weights[near]
            )
            every = np.concatenate([1 - last.sum(axis=2, keepdims=True), last], axis=2)
            best = np.arange(len(some)), every.min(axis=2).argmax(axis=1)
            element[some], weights[some] = near[best], every[best]
            unsettled.append(some[(every[best].min(axis=1) < -EDGE) & (distance[:, -1] < reach)])
        waiting = np.concatenate(unsettled)
    return element, weights


def preimage(lattice_nodes: Array, places: Array, points: Array) -> Array:
    """Inverts the maps of curved elements: the barycentric coordinates of `points` in them.

    `points` are by (element, point, axis), and the result is by (corner, element, point). Each
    element has its `lattice_nodes` at `places`, by (element, node, axis). Newton's method works
    relative to a corner, so that it converges on elements however small.
    """
    corners = places[:, lattice_nodes.argmax(axis=0)]
    places, points = places - corners[:, :1], points - corners[:, :1]
    last = points @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    for _ in range(20):
        values, slopes = polynomials(lattice_nodes, _with_first(last))
        miss = points - np.einsum("eni,neq->eqi", places, values)
        jacobian = np.einsum("eni,jneq->eqij", places, slopes[1:] - slopes[0])
        step = np.linalg.solve(jacobian, miss[..., None])[..., 0]
        last = np.clip(last + step, -0.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-6:  # the error left is under the square of that
            break
    return _with_first(last)


def _with_first(last: Array) -> Array:
    """Completes barycentric coordinates with the first one, and makes the corner the first axis."""
    last = last.transpose(2, 0, 1)
    return np.concatenate([[1 - last.sum(axis=0)], last])


def evaluated(grid: Grid, order: int, values: Array, points: Array) -> tuple[Array, Array]:
    """Evaluates a field of this order at any points.

    Also returns how far each point lies outside its element, as a share of it; 0 for one inside.
    """
    nodes, reference = grid.nodes_of(order), lattice(grid.dimension, order)
    part, weights = located(nodes, points)
    element = part // len(parts(grid.dimension, order))
    numbers = grid.node_numbers(grid.elements, reference)
    in_part = reference[parts(grid.dimension, order)[part % len(parts(grid.dimension, order))]]
    weights = np.einsum("pk,pkc->cp", weights, in_part / order)
    near = weights.min(axis=0) > -0.5
    if order > 1 and grid.is_curved and near.any():
        places = nodes.points[numbers[element[near]]]
        weights[:, near] = preimage(reference, places, points[near, None])[..., 0]
    if order > 1 and grid.unlayered is not grid:
        _walk(grid, nodes.points[numbers], points, element, weights)
        near = weights.min(axis=0) > -0.5
    shapes, _ = polynomials(reference, np.where(near, weights, 1 / len(weights)))
    inside = np.einsum("np,pn->p", shapes, values[numbers[element]])
    return inside, np.maximum(0, -weights.min(axis=0))


def _walk(grid: Grid, places: Array, points: Array, element: Array, weights: Array) -> None:
    """Corrects `element` and `weights` for quadratic tetrahedra whose nodes lie at `places`.

    A thin layer bends by more than its thickness, so a search among straight elements may end some
    layers away. A point that is outside its element moves on across the face that it is beyond.
    """
    labels = face_labels(faces_of(grid.elements).reshape(-1, 3))
    owner = np.arange(len(labels)) // 4 + 1
    across = (np.bincount(labels, owner).astype(int)[labels] - owner - 1).reshape(-1, 4)
    waiting, here = np.arange(len(points)), element.copy()
    for _ in range(WALK):
        found = preimage(lattice(3, 2), places[here], points[waiting, None])[..., 0]
        better = found.min(axis=0) > weights[:, waiting].min(axis=0)
        better |= here == element[waiting]
        element[waiting[better]], weights[:, waiting[better]] = here[better], found[:, better]
        beyond = np.where(across[here].T >= 0, found, 0)  # −1 stands for the boundary
        moves = beyond.min(axis=0) < -EDGE
        waiting, here = waiting[moves], across[here, beyond.argmin(axis=0)][moves]
        if not len(waiting):
            break


def along_membrane(grid: Grid, order: int, facet: Array, s: Array) -> tuple[Array, Array]:
    """How to interpolate a membrane field of this order at the parameters `s` of these facets.

    Returns the indices of the membrane's nodes and their weights, both by (point, node).
    """
    membrane, nodes = grid.curved_membrane(max(2, order)), lattice(grid.dimension - 1, order)
    numbers = grid.node_numbers(membrane.nodes[membrane.facets], nodes)
    values, _ = polynomials(nodes, membrane.corner_weights(s).T)
    return grid.nodes_of(order).membrane_positions[numbers][facet], values.T


def sampled(grid: Grid, order: int, values: Array, points: Array) -> Array:
    """A field of this order at any points, and NaN outside the cytoplasm."""
    found, finite = np.full(len(points), np.nan), np.flatnonzero(np.isfinite(points).all(axis=1))
    if order == 1 and grid.is_curved:  # the cytoplasm ends at the true boundary, not at its chords
        outside = evaluated(grid, 2, np.zeros(len(grid.nodes_of(2).points)), points[finite])[1]
        element, weights = located(grid, points[finite])
        weights = np.maximum(weights, 0)
        inside = (values[grid.elements[element]] * weights).sum(axis=1) / weights.sum(axis=1)
    else:
        inside, outside = evaluated(grid, order, values, points[finite])
    found[finite] = np.where(outside < SKIN, inside, np.nan)
    return found
