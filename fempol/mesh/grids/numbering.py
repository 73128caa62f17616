"""The numbers of the nodes of Lagrange elements.

The mesh's vertices come first. Then come the nodes inside each edge, from the end with the lower
number, and then those inside each triangle. Stored runs rely on this numbering.
"""

from itertools import combinations

import numpy as np

from fempol.fields import Array

from .topology import find_edges


def node_numbers(simplices: Array, nodes: Array, vertex_count: int, edges: Array) -> Array:
    """The global number of each local node in each simplex, by (simplex, node).

    Args:
        simplices: The vertices of some elements or facets, in any order within each. If a node
            lies inside a triangle, these must be all the mesh's elements.
        nodes: The local nodes, as rows of `lattice`.
        vertex_count: How many vertices the mesh has.
        edges: Every edge of the mesh, once.
    """
    order, support = int(nodes[0].sum()), (nodes > 0).sum(axis=1)
    numbers = simplices[:, nodes.argmax(axis=1)]
    for i, j in combinations(range(simplices.shape[1]), 2):
        on = np.flatnonzero((support == 2) & (nodes[:, i] + nodes[:, j] == order))
        steps = np.where(simplices[:, [i]] < simplices[:, [j]], nodes[on, j], nodes[on, i])
        first = vertex_count + (order - 1) * find_edges(simplices[:, [i, j]], edges)
        numbers[:, on] = first[:, None] + steps - 1
    if len(inside := np.flatnonzero(support == 3)):
        # Up to order 4, the corner that an inner node is nearest to tells it from the others.
        rank = simplices.argsort().argsort()[:, nodes[inside].argmax(axis=1)] % len(inside)
        first = vertex_count + (order - 1) * len(edges) + len(inside) * np.arange(len(simplices))
        numbers[:, inside] = first[:, None] + rank
    return numbers
