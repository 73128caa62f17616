"""Checking that a set of triangles is one closed surface, and orienting it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.facets import cone_volumes, proper, surface_area
from fempol.mesh.grids.topology import components, edge_keys, sides, twins

# Points are merged if they are closer than this share of the surface's extent. That is the
# precision of the single-precision numbers in an STL file.
SAME = 1e-7
REPAIR = "in a mesh editor such as MeshLab or Blender"


def closed_boundary(points: ArrayLike, triangles: ArrayLike) -> Boundary:
    """Welds and orients the triangles, or raises an InputError that says where they are faulty."""
    points, triangles = _arrays(points, triangles)
    triangles = welded(points, triangles)
    if not (kept := proper(triangles)).any():
        raise InputError("no triangle has three different corners")
    points, triangles = compact(points, triangles[kept])
    _check_closed(points, triangles)
    triangles = _oriented(points, triangles)
    _check_one_sheet(points, triangles)

    apex = points.mean(axis=0)
    cones = cone_volumes(points, triangles, apex)
    solid = abs(cones.sum()) > 1e-9 * surface_area(points, triangles) ** 1.5
    arm = cones @ (points - apex)[triangles].sum(axis=1) / 4 / cones.sum() if solid else 0
    outward = triangles if cones.sum() > 0 else triangles[:, ::-1].copy()
    boundary = Boundary(apex + arm, points=points, triangles=outward)
    if len(crossings := boundary.tree.crossings()):
        raise InputError(
            f"the surface crosses itself near {place(crossings[0])}; "
            f"remove its self-intersections {REPAIR}"
        )
    if not solid:
        raise InputError("the surface encloses no volume; a 2D cell is an Outline")
    return boundary


def _arrays(points: ArrayLike, triangles: ArrayLike) -> tuple[Array, Array]:
    try:
        points, triangles = np.asarray(points), np.asarray(triangles)
    except ValueError as error:
        raise InputError(f"points and triangles must be arrays of three columns: {error}") from None
    for name, array in (("points", points), ("triangles", triangles)):
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name} must be an array of real numbers, not of {array.dtype}")
        if array.ndim != 2 or array.shape[1] != 3 or not len(array):
            raise InputError(f"{name} must have the shape (n, 3), not {array.shape}")
    if (wrong := ~np.isin(triangles, np.arange(len(points)))).any():
        row = wrong.any(axis=1).argmax()
        raise InputError(
            f"triangle {row} has the corner {triangles[wrong][0]}, "
            f"but the points are numbered from 0 to {len(points) - 1}"
        )
    triangles = triangles.astype(int)
    if len(bad := triangles[~np.isfinite(points).all(axis=1)[triangles]]):
        raise InputError(f"point {bad[0]} must be finite, but is {place(points[bad[0]])}")
    return points.astype(float), triangles


def welded(points: Array, triangles: Array) -> Array:
    """Renumbers the triangles' corners, so that points that coincide have one number."""
    used, corners = np.unique(triangles, return_inverse=True)
    distinct, same = np.unique(points[used], axis=0, return_inverse=True)
    reach = SAME * np.ptp(distinct, axis=0).max()
    group = components(KDTree(distinct).query_pairs(reach, output_type="ndarray"), len(distinct))
    group = group[same.ravel()]
    return used[np.unique(group, return_index=True)[1]][group][corners].reshape(-1, 3)


def compact(points: Array, triangles: Array) -> tuple[Array, Array]:
    """Drops the points that no triangle uses, and renumbers the triangles."""
    used, corners = np.unique(triangles, return_inverse=True)
    return points[used], corners.reshape(-1, 3)


def sharing(triangles: Array) -> Array:
    """For each of `sides`, how many triangles have that edge."""
    _, edge, counts = np.unique(
        edge_keys(sides(triangles)), return_inverse=True, return_counts=True
    )
    return counts[edge]


def _check_closed(points: Array, triangles: Array) -> None:
    every, shared = sides(triangles), sharing(triangles)
    if len(rim := every[shared == 1]):
        raise InputError(
            f"the surface is open: {len(rim)} edges have a triangle on one side only, the first "
            f"at {place(points[rim[0]].mean(axis=0))}. A cell needs a closed surface; "
            f"close its holes {REPAIR}"
        )
    if shared.max() > 2:
        raise InputError(
            f"the surface is not a manifold: {shared.max()} triangles meet in the edge at "
            f"{place(points[every[shared.argmax()]].mean(axis=0))}; "
            f"remove inner walls and repeated triangles {REPAIR}"
        )


def _oriented(points: Array, triangles: Array) -> Array:
    """Turns triangles over so that neighbours face the same way. Refuses a one-sided surface."""
    count, every, twin = len(triangles), sides(triangles), twins(triangles)
    # Node i of this graph is triangle i as it is, and node count + i is the same turned over.
    this, other = np.arange(3 * count) // 3, twin // 3 + count * (every[:, 0] == every[twin, 0])
    links = np.column_stack([this, other])
    front, back = components(np.vstack([links, (links + count) % (2 * count)]), 2 * count).reshape(
        2, -1
    )
    if (front == back).any():
        raise InputError(
            f"the surface through {place(points[triangles[(front == back).argmax(), 0]])} has only "
            f"one side, so it crosses itself; remove its self-intersections {REPAIR}"
        )
    return np.where((front < back)[:, None], triangles, triangles[:, ::-1])


def _check_one_sheet(points: Array, triangles: Array) -> None:
    """Refuses a surface that touches itself in a point, or that is in several pieces."""
    corner, twin = np.arange(triangles.size), twins(triangles)
    fan = components(np.column_stack([corner, twin - twin % 3 + (twin + 1) % 3]), len(corner))
    fans = np.bincount(triangles.ravel()[np.unique(fan, return_index=True)[1]])
    if fans.max() > 1:
        raise InputError(
            f"the surface is not a manifold: it touches itself in the point "
            f"{place(points[fans.argmax()])}; part or join it there {REPAIR}"
        )
    piece = components(sides(triangles), len(points))
    if piece.max() > 0:
        smallest = points[piece == np.bincount(piece).argmin()].mean(axis=0)
        raise InputError(
            f"the surface is in {piece.max() + 1} pieces, the smallest around {place(smallest)}; "
            "make a Surface of each, or read their file with read_cells"
        )
