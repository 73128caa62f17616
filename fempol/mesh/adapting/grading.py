"""A solid grid refined by bisection until its edges are as short as a given size field asks."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fempol.fields import Array
from fempol.mesh.grids.facets import norm
from fempol.mesh.grids.grid import Grid

from .refinement import with_edges_halved

_PAIRS = 2_000_000  # of a point and a site that are compared at once, which bounds the memory


def graded(
    first: Grid, scale: float, sites: Array, sizes: Array, slope: float, most_points: int
) -> Grid | None:
    """The grid refined everywhere by a factor, and further around some sites.

    Args:
        first: The grid to refine.
        scale: No edge stays longer than this many times the mean of those that `first` has there.
            The membrane's edges are compared with the membrane's, as they are often the shorter.
        sites: Points, of shape (n, 3).
        sizes: The longest edge that is allowed at each site.
        slope: How fast that length grows with the distance from the site.
        most_points: If the grid would get more points than this, None is returned.
    """
    edges = first.edges[0]
    lengths = norm(first.vectors(edges))
    inside = np.bincount(edges.ravel(), lengths.repeat(2)) / np.bincount(edges.ravel())
    everywhere, membrane = KDTree(first.points), KDTree(first.membrane.points)
    needed = sizes < scale * inside.max()
    sites, sizes = sites[needed], sizes[needed]

    grid = first
    while True:
        allowed = scale * inside[everywhere.query(grid.points)[1]]
        nearest = membrane.query(grid.membrane.points)[1]
        along = np.full(len(allowed), np.inf)
        along[grid.membrane.nodes] = scale * first.membrane.spacing[nearest]
        edges = grid.edges[0]
        fields = allowed, along, lowest_cone(grid.points, sites, sizes, slope)
        limits = np.min([field[edges].mean(axis=1) for field in fields], axis=0)
        long = norm(grid.vectors(edges)) > limits
        if len(grid.points) + long.sum() > most_points:
            return None
        if not long.any():
            return grid
        grid = with_edges_halved(grid, long)


def lowest_cone(points: Array, sites: Array, heights: Array, slope: float) -> Array:
    """At each point, the least over all sites of its height plus `slope` times its distance."""
    batches = np.array_split(points, 1 + len(points) * len(sites) // _PAIRS)
    cones = (heights + slope * cdist(batch, sites) for batch in batches)
    return np.concatenate([each.min(axis=1, initial=np.inf) for each in cones])
