"""Finding where a cell's boundary comes close to itself."""

from typing import NamedTuple

import numpy as np
import shapely

from fempol.fields import Array

# Two parts of one loop face each other if the way from one to the other along the loop is this many
# times the distance that is asked about. Nearer parts are merely neighbours, or a corner's sides.
DETOUR = 10


class Contact(NamedTuple):
    """The narrowest gap between two parts of the boundary."""

    gap: float
    where: Array
    with_nucleus: bool


def contact(loops: list[Array], within: float) -> Contact | None:
    """The narrowest gap of these polygons, if it is under `within`. The first is the membrane."""
    start = np.concatenate(loops)
    end = np.concatenate([np.roll(loop, -1, axis=0) for loop in loops])
    edges = shapely.linestrings(np.stack([start, end], axis=1))
    count = len(loops[0])
    i, j = shapely.STRtree(edges).query(edges[:count], "dwithin", distance=within)
    i, j = i[i < j], j[i < j]
    arc = np.r_[0, np.cumsum(np.hypot(*(end - start).T))]
    between = np.minimum(arc[j] - arc[i + 1], arc[count] - arc[j + 1] + arc[i])
    facing = (j >= count) | (between > DETOUR * within)
    if not facing.any():
        return None
    i, j = i[facing], j[facing]
    gaps = shapely.distance(edges[i], edges[j])
    k = gaps.argmin()
    ends = shapely.get_coordinates(shapely.shortest_line(edges[i[k]], edges[j[k]]))
    return Contact(float(gaps[k]), ends.mean(axis=0), bool(j[k] >= count))
