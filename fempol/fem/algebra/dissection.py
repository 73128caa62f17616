"""Nested dissection: an order of a large mesh's nodes in which its matrices factorise quickly."""

import numpy as np

from fempol.fields import Array

LEAF = 4  # elements in a part that is not cut further


def nested_dissection(centres: Array, elements: Array) -> Array:
    """Orders the nodes of one half of the mesh, then of the other, and then those on the cut.

    Each half is ordered in the same way. `elements` has the nodes of each element as a column, and
    `centres` has each element's centre as a row.
    """
    part = np.zeros(len(centres), int)

    def mean(values: Array) -> Array:
        sums = np.array([np.bincount(part, column) for column in values.reshape(len(part), -1).T])
        return (sums / np.maximum(np.bincount(part), 1)).T.reshape(-1, *values.shape[1:])

    for _ in range(int(np.log2(len(part) / LEAF))):  # each part is cut across its long axis
        centres = centres - mean(centres)[part]
        axis = np.linalg.eigh(mean(centres[:, None] * centres[:, :, None]))[1][..., -1]
        part = 2 * part + (np.einsum("ci,ci->c", centres, axis[part]) > 0)

    # A part's number spells the way to it: a node lies on the first cut where its parts differ.
    first, last = np.full(elements.max() + 1, part.max()), np.zeros(elements.max() + 1, int)
    for nodes in elements:
        np.minimum.at(first, nodes, part)
        np.maximum.at(last, nodes, part)
    height = np.frexp(first ^ last)[1]
    return np.lexsort((height, first | (2**height - 1)))
