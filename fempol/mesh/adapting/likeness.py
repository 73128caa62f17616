"""Whether two grids are meshes of one and the same domain."""

from dataclasses import replace

import numpy as np

from fempol.fields import place
from fempol.mesh.grids.grid import Grid
from fempol.mesh.grids.membrane import Membrane

# The nodes of both meshes lie on the true boundary, so those of one miss the other's facets only by
# the facets' sag. As shares of the longest edge, that is under FARTHEST even where a coarse mesh
# cuts off a spike, and under TYPICAL in the mean, since an edge turns by less than a radian.
FARTHEST = 1 / 2
TYPICAL = 1 / 10
MEASURE = 0.01  # the share by which fine meshes of one domain may differ in area or volume


def difference(one: Grid, other: Grid) -> str | None:
    """How the domains of two grids differ by more than their meshes explain, or else None."""
    if one.dimension != other.dimension or one.period != other.period:
        return "they are domains of different kinds"
    if one.is_half_space:
        return None if np.isclose(one.measure, other.measure) else "their depths differ"
    if one.on_membrane.all() != other.on_membrane.all():
        return "only one of them has a nucleus or a wall"
    pairs = {"membranes": (one.membrane, other.membrane)}
    if not one.on_membrane.all():
        pairs["nuclei or walls"] = _walls(one), _walls(other)
    longest = {name: max(each.spacing.max() for each in pair) for name, pair in pairs.items()}
    for name, pair in pairs.items():
        for facets, nodes in (pair, pair[::-1]):
            apart = np.linalg.norm(facets.nearest(nodes.points)[2], axis=1)
            if apart.max() > FARTHEST * longest[name] or apart.mean() > TYPICAL * longest[name]:
                where = place(nodes.points[apart.argmax()])
                return f"their {name} are {apart.max():.2g} apart at {where}"
    unlike = abs(one.measure / other.measure - 1)
    if unlike > MEASURE + longest["membranes"] / one.radius / 4:
        return f"their sizes differ by {unlike:.0%}"
    return None


def _walls(grid: Grid) -> Membrane:
    """The straight facets of the boundary that is not membrane, as if they were."""
    return replace(grid, on_membrane=~grid.on_membrane, true_boundary=None).membrane
