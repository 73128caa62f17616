"""Isotropic remeshing of a closed surface, by Botsch and Kobbelt's splits, collapses and flips.

Each step works on many edges at once, and leaves every node on the true surface.
"""

from collections.abc import Callable

import numpy as np

from fempol.fields import Array
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.facets import at_nodes, dot, norm, normals, proper, unit
from fempol.mesh.grids.topology import edge_keys, find_edges, sides, turned, twins, unique_edges

# Edges are kept between these multiples of the wanted length. The first is over twice the second,
# so that the halves of a split edge are not collapsed again.
LONG, SHORT = 1.45, 0.7
# The least cosine between a changed triangle's normal and the surface's. A change that tilts a
# triangle by over 60° is on its way to folding it.
UPRIGHT = 0.5
# Before a smoothed node is projected, it is lifted by this many times its height over its
# neighbours, which keeps it on a crease.
LIFT = 3
# A bound on the passes of each loop, in case changes undo each other for ever.
ROUNDS = 80

Sizing = Callable[[Array, Array], Array]
"""A function of points and triangles that gives the wanted edge length at each point."""


def remeshed(boundary: Boundary, size: float, sizing: Sizing) -> tuple[Array, Array]:
    """Points on the surface and Delaunay triangles between them, with the edge lengths of `sizing`.

    `size` is the longest that `sizing` asks for.
    """
    points, triangles = boundary.triangulation(size)
    chance = np.random.default_rng(0)  # ties on a regular mesh would let few edges go at once
    for _ in range(ROUNDS):
        count = len(points)
        points, triangles, sizes = _collapsed(points, triangles, sizing(points, triangles), chance)
        if (left := len(points)) < 0.95 * count:
            continue  # needles go first, as splitting them would only make more
        points, triangles, sizes = _split(boundary, points, triangles, sizes)
        changed = (count + len(points) - 2 * left) / count
        if changed < 0.1:  # until then, nodes stay where the surface's own are
            triangles = _flipped(points, triangles)
            points = _relaxed(boundary, points, triangles, sizes)
        if changed < 0.01:
            break
    for _ in range(3):
        triangles = _flipped(points, triangles)
        points = _relaxed(boundary, points, triangles, sizes)
    return points, _flipped(points, triangles)


def node_normals(points: Array, triangles: Array) -> Array:
    return unit(at_nodes(triangles, normals(*points[triangles.T]), len(points)))


def _stretch(points: Array, sizes: Array, a: Array, b: Array) -> Array:
    """The distances from the nodes a to the nodes b, as multiples of the wanted length."""
    return 2 * norm(points[a] - points[b]) / (sizes[a] + sizes[b])


def _least(where: Array, values: Array, count: int) -> Array:
    """For each index up to `count`, the least of the `values` whose `where` is that index."""
    least = np.full(count, np.inf)
    np.minimum.at(least, where, values)
    return least


def _split(
    boundary: Boundary, points: Array, triangles: Array, sizes: Array
) -> tuple[Array, Array, Array]:
    """Splits every long edge at its midpoint. Returns the points, triangles and wanted lengths."""
    edges, edge_of = unique_edges(triangles)
    long = _stretch(points, sizes, *edges.T) > LONG
    if not long.any():
        return points, triangles, sizes
    ends = points[edges[long].T]
    added = boundary.project(ends.mean(axis=0))
    # Across a cleft, the middle is projected to one end, and splitting would never finish.
    long[long] = shorter = norm(ends - added).max(axis=0) < 0.8 * norm(ends[0] - ends[1])
    middles = np.where(long, len(points) + np.cumsum(long) - 1, -1)[edge_of]
    points = np.vstack([points, added[shorter]])
    while len(rows := np.flatnonzero(middles.max(axis=1) >= 0)):
        corners = points[triangles[rows]]
        lengths = norm(np.roll(corners, -1, axis=1) - corners)
        side = 3 * rows + np.where(middles[rows] >= 0, lengths, -1).argmax(axis=1)
        (a, b, c), (ab, bc, ca) = turned(triangles, side), turned(middles, side)
        none = np.full(len(rows), -1)
        triangles = np.vstack([triangles, np.column_stack([ab, b, c])])
        middles = np.vstack([middles, np.column_stack([none, bc, none])])
        triangles[rows] = np.column_stack([a, ab, c])
        middles[rows] = np.column_stack([none, none, ca])
    return points, triangles, np.r_[sizes, sizes[edges[long]].mean(axis=1)]


def _collapsed(
    points: Array, triangles: Array, sizes: Array, chance: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Collapses many short edges, by merging one end into the other. Returns as `_split` does."""
    count, every = len(points), sides(triangles)
    stretch = _stretch(points, sizes, *every.T)
    if stretch.min() >= SHORT:
        return points, triangles, sizes
    cost = np.where(stretch < SHORT, stretch * chance.uniform(1, 2, len(every)), np.inf)
    rank = _least(every[:, 0], cost, count)
    target = np.arange(count)
    cheapest = every[np.isfinite(cost) & (cost == rank[every[:, 0]])]
    target[cheapest[:, 0]] = cheapest[:, 1]

    # Each triangle (a, x, y) around a node that is to go becomes (b, x, y), or vanishes.
    a, x, y = turned(triangles, np.flatnonzero(np.isfinite(rank[every[:, 0]])))
    b, up = target[a], node_normals(points, triangles)[a]
    old, new = (dot(unit(normals(points[k], points[x], points[y])), up) for k in (a, b))
    least = np.clip(_least(a, old, count), 0, UPRIGHT)
    longest = np.maximum(LONG, 1.05 * _stretch(points, sizes, a, x))
    spoilt = (new < least[a]) | (_stretch(points, sizes, b, x) > longest)
    rank[a[spoilt & (x != b) & (y != b)]] = np.inf
    common = np.bincount(a, find_edges(np.column_stack([b, x]), every) >= 0, count)
    rank[common != 2] = np.inf  # with a third common neighbour, a neck would be pinched off

    going = _apart(rank, target, a, x)
    triangles = np.where(going, target, np.arange(count))[triangles]
    triangles = triangles[proper(triangles)]
    return points[~going], (np.cumsum(~going) - 1)[triangles], sizes[~going]


def _apart(rank: Array, target: Array, node: Array, neighbour: Array) -> Array:
    """Chooses nodes whose collapses do not interfere, preferring those of low rank.

    No chosen node is next to another, or to the `target` into which another is merged.
    """
    count = len(rank)
    going, place = np.zeros(count, bool), rank.argsort(kind="stable").argsort().astype(float)
    waiting = np.isfinite(rank)

    def rivals(among: Array) -> Array:
        """For each node, the best place in the ranking of a marked node that it conflicts with."""
        marked, rows = np.flatnonzero(among), among[node]
        ends = _least(np.r_[marked, target[marked]], np.tile(place[marked], 2), count)
        rings = np.minimum(ends, _least(neighbour[rows], place[node[rows]], count))
        return np.minimum(np.minimum(rings, rings[target]), _least(node, ends[neighbour], count))

    for _ in range(3):
        going |= waiting & (rivals(waiting) == place)
        waiting &= np.isinf(rivals(going))
    return going


def _flipped(points: Array, triangles: Array) -> Array:
    """Flips edges until the triangles are Delaunay, except where a flip would fold the surface."""
    triangles = triangles.copy()
    for _ in range(ROUNDS):
        every, twin = sides(triangles), twins(triangles)
        a, b, c = turned(triangles, np.arange(len(every)))
        cosine = dot(unit(points[a] - points[c]), unit(points[b] - points[c]))
        fault = cosine + cosine[twin]  # negative if the facing angles add up to more than π
        side = np.flatnonzero((fault < -1e-9) & (a < b))
        if not len(side):
            break
        side = side[fault[side].argsort(kind="stable")]
        a, b, c, d = a[side], b[side], c[side], c[twin[side]]
        old, new = (
            dot(unit(normals(*points[[i, j, k]])), unit(normals(*points[[j, i, m]])))
            for i, j, k, m in ((a, b, c, d), (d, c, a, b))
        )
        across = np.column_stack([c, d])
        allowed = np.flatnonzero((new > np.minimum(old, -0.2)) & (find_edges(across, every) < 0))
        allowed = allowed[np.unique(edge_keys(across[allowed]), return_index=True)[1]]
        pair = np.stack([side[allowed] // 3, twin[side[allowed]] // 3])
        first = _least(pair.ravel(), np.tile(allowed, 2).astype(float), len(triangles))
        chosen = (first[pair] == allowed).all(axis=0)
        if not chosen.any():
            break
        triangles[pair[0, chosen]] = np.column_stack([d, c, a])[allowed[chosen]]
        triangles[pair[1, chosen]] = np.column_stack([c, d, b])[allowed[chosen]]
    return triangles


def _relaxed(boundary: Boundary, points: Array, triangles: Array, sizes: Array) -> Array:
    """Moves each node along the surface to the weighted centroid of its triangles."""
    corners = points[triangles.T]
    before = normals(*corners)
    weights = norm(before) / sizes[triangles].mean(axis=1) ** 3
    totals = at_nodes(
        triangles, np.c_[weights[:, None] * corners.mean(axis=0), weights], len(points)
    )
    step = totals[:, :3] / np.maximum(totals[:, 3:], 1e-300) - points
    up = unit(at_nodes(triangles, before, len(points)))
    # Projected from the outer side of a bend, a node that is near a crease lands on it.
    moved = boundary.project(points + step - (1 + LIFT) * dot(step, up)[:, None] * up)
    facing = unit(up[triangles].sum(axis=1))
    least = np.minimum(dot(unit(before), facing) - 1e-9, UPRIGHT)
    while (tipped := dot(unit(normals(*moved[triangles.T])), facing) < least).any():
        moved[triangles[tipped]] = points[triangles[tipped]]
    return moved
