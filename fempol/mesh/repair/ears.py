"""Splitting ears, which are tetrahedra with two or more faces on the boundary.

Once such faces are curved onto a smooth surface, they meet at 180° and the element is singular.
"""

import numpy as np

from fempol.fields import Array
from fempol.mesh.grids.facets import dot, normals
from fempol.mesh.grids.topology import edge_keys, sides
from fempol.polyhedra import faces_of


def quality(corners: Array) -> Array:
    """The shape quality of tetrahedra: the volume over the cube of the root-mean-square edge.

    It is scaled to be 1 for a regular tetrahedron. It is 0 for a degenerate one, and negative for
    one that is inside out. `corners` are by (..., corner, axis).
    """
    a, b, c, d = np.moveaxis(corners, -2, 0)
    squares = sum(dot(edge, edge) for edge in (b - a, c - a, d - a, c - b, d - b, d - c))
    return np.sqrt(2) * dot(d - a, normals(a, b, c)) / np.power(squares / 6, 1.5)


def without_ears(points: Array, tetrahedra: Array, outer: Array) -> tuple[Array, Array]:
    """Splits every ear at a new node inside or behind it, and returns the points and tetrahedra.

    `outer` is `is_outer_face(tetrahedra)`. Of the possible splits, the one whose worst tetrahedron
    is best is taken.
    """
    rows = np.flatnonzero(outer.sum(axis=1) > 1)
    if not len(rows):
        return points, tetrahedra
    ears, rim = tetrahedra[rows], set(edge_keys(sides(faces_of(tetrahedra)[outer])).tolist())
    near = np.isin(tetrahedra, ears).any(axis=1)
    rest, tetrahedra = tetrahedra[~near], tetrahedra[near]
    count, points = len(points), np.vstack([points, np.zeros((len(ears), 3))])
    for ear, marks in zip(ears, outer[rows], strict=True):
        # The corners opposite its outer faces span an edge or a face, which may be cut instead of
        # the ear alone, unless it lies on the boundary across a thin part of the cell.
        inner = marks.sum() > 2 or edge_keys(ear[None, marks])[0] not in rim
        around = np.flatnonzero((tetrahedra == ear[marks][0]).any(axis=1))
        trials = []
        for cut in (ear, ear[marks]) if inner else (ear,):
            held = around[np.isin(tetrahedra[around], cut).sum(axis=1) == len(cut)]
            if len(held):  # the cut of another ear may have gone through this one
                star = np.vstack(
                    [np.where(tetrahedra[held] == k, count, tetrahedra[held]) for k in cut]
                )
                points[count] = points[cut].mean(axis=0)
                trials.append((*_best_place(points[star], star == count), held, star))
        if trials:
            _, points[count], held, star = max(trials, key=lambda trial: trial[0])
            tetrahedra, count = np.vstack([np.delete(tetrahedra, held, axis=0), star]), count + 1
    return points[:count], np.vstack([rest, tetrahedra])


def _best_place(corners: Array, free: Array) -> tuple[float, Array]:
    """Searches for the place of a shared corner at which the worst of these tetrahedra is best.

    `free` marks that corner in each. Returns the worst quality, and the place.
    """
    best, others = corners[free][0], np.vstack([corners[~free], corners.mean(axis=1)])
    for step in 0.6 ** np.arange(2, 8):
        trials = np.vstack([best, best + step * (others - best)])
        worst = quality(np.where(free[..., None], trials[:, None, None], corners)).min(axis=1)
        best = trials[worst.argmax()]
    return worst.max(), best
