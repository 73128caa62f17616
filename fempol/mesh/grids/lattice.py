"""The evenly spaced nodes of a simplex, and the Lagrange polynomials on them.

A node is given by its barycentric coordinates times the order, which are whole numbers.
"""

from functools import cache
from itertools import permutations, product

import numpy as np

from fempol.fields import Array


@cache
def lattice(dimension: int, order: int) -> Array:
    """The nodes of the Lagrange simplex of this order, by (node, corner)."""
    every = product(range(order, -1, -1), repeat=dimension + 1)
    return np.array([node for node in every if sum(node) == order])


@cache
def parts(dimension: int, order: int) -> Array:
    """Cuts a simplex into small ones, whose corners are given as rows of `lattice`.

    They have the large one's orientation. This is Freudenthal's subdivision: in coordinates that
    are partial sums, each part is a staircase up through a unit cube.
    """
    nodes = lattice(dimension, order)
    row = {tuple(node[:0:-1].cumsum()): i for i, node in enumerate(nodes)}
    found = []
    for start, axes in product(row, permutations(np.eye(dimension, dtype=int))):
        corners = [row.get(tuple(step), -1) for step in np.cumsum([start, *axes], axis=0)]
        if -1 not in corners:
            if np.linalg.det(nodes[corners]) < 0:
                corners[:2] = corners[1::-1]
            found.append(corners)
    return np.array(found)


def polynomials(nodes: Array, weights: Array) -> tuple[Array, Array]:
    """The Lagrange basis at the barycentric coordinates `weights`, given by (corner, ...).

    Returns the values by (node, ...), and their derivatives with respect to each coordinate by
    (corner, node, ...).
    """
    order, ones = int(nodes[0].sum()), np.ones_like(weights)
    values, slopes = [ones], [0 * ones]
    for k in range(order):  # a factor that vanishes on each layer of nodes that is passed
        factor = (order * weights - k) / (k + 1)
        slopes.append(slopes[-1] * factor + values[-1] * (order / (k + 1)))
        values.append(values[-1] * factor)
    corners = np.arange(len(weights))
    factors, derivatives = (np.array(each)[nodes.T, corners[:, None]] for each in (values, slopes))
    for corner in corners:
        derivatives[corners != corner] *= factors[corner]
    return factors.prod(axis=0), derivatives


def centres(dimension: int, cuts: int) -> Array:
    """The barycentric coordinates of the centroids of the `parts`, which all have one measure."""
    return lattice(dimension, cuts)[parts(dimension, cuts)].mean(axis=1) / cuts
