"""The faces of a mesh of tetrahedra, which both the mesher and the figures need."""

import numpy as np

from .fields import Array

# Row k is the face opposite corner k. It faces outwards if the tetrahedron's volume is positive.
_FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])


def faces_of(tetrahedra: Array) -> Array:
    """The four faces of each tetrahedron, by (tetrahedron, opposite corner, node)."""
    return tetrahedra[:, _FACES]


def face_labels(faces: Array) -> Array:
    """Numbers the rows of `faces` from 0, with one number for all that have the same nodes."""
    nodes = np.sort(faces, axis=1)
    order = np.lexsort(nodes.T)
    is_new = (np.diff(nodes[order], axis=0, prepend=nodes[order[:1]]) != 0).any(axis=1)
    labels = np.empty(len(faces), int)
    labels[order] = np.cumsum(is_new)
    return labels


def is_outer_face(tetrahedra: Array) -> Array:
    """Marks those of `faces_of(tetrahedra)` that belong to one tetrahedron only."""
    labels = face_labels(faces_of(tetrahedra).reshape(-1, 3))
    return (np.bincount(labels)[labels] == 1).reshape(-1, 4)


def outer_faces(tetrahedra: Array) -> Array:
    """The triangles of the mesh's boundary, of shape (n, 3)."""
    return faces_of(tetrahedra)[is_outer_face(tetrahedra)]
