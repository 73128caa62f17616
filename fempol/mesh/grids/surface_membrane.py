"""The membrane of a solid cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fempol.errors import InputError
from fempol.fields import Array

from .facets import cone_volumes, dot, norm, normals
from .lattice import centres
from .membrane import Membrane
from .topology import sides

_BATCH = 50_000  # points at a time, which bounds the memory of `nearest`


@dataclass(frozen=True, eq=False)
class SurfaceMembrane(Membrane):
    """A closed surface of quadratic triangles that face outwards.

    The parameter s of a point is the pair of its barycentric coordinates for the last two corners.
    """

    bulges: Array  # the vector from the midpoint of each of a facet's `sides` to the surface

    @cached_property
    def sizes(self) -> Array:
        return norm(normals(*self.points[self.facets.T])) / 2

    @cached_property
    def adjacency(self) -> Any:
        """A sparse matrix that is positive on its diagonal, and between the ends of each edge."""
        start, end = sides(self.facets).T
        each = np.arange(len(self.nodes))
        pairs = np.r_[start, end, each], np.r_[end, start, each]
        return sparse.csr_array((np.ones(len(pairs[0])), pairs))

    @cached_property
    def spacing(self) -> Array:
        start, end = sides(self.facets).T
        return np.bincount(start, norm(self.points[end] - self.points[start])) / np.bincount(start)

    @cached_property
    def neighbours(self) -> Array:
        near = self.adjacency.sign()
        ring = sparse.csr_array((near @ near).sign() - near)
        ring.eliminate_zeros()
        counts = np.diff(ring.indptr)
        if not counts.all():  # a surface of a few triangles has no second ring
            ring, counts = near, np.diff(near.indptr)
        return ring.indices[ring.indptr[:-1, None] + np.arange(counts.max()) % counts[:, None]]

    @property
    def arclength(self) -> Array:
        raise InputError("a solid cell's membrane is a surface, which has no arclength")

    @cached_property
    def centre(self) -> Array:
        mean = self.points.mean(axis=0)
        cones = cone_volumes(self.points, self.facets, mean)
        return mean + cones @ (self.points[self.facets] - mean).sum(axis=1) / (4 * cones.sum())

    def corner_weights(self, s: Array) -> Array:
        return np.concatenate([1 - s.sum(axis=-1, keepdims=True), s], axis=-1)

    @cached_property
    def _powers(self) -> Array:
        """The coefficients of 1, u, v, u², uv and v², by (power, facet, axis)."""
        a, b, c = self.points[self.facets.T]
        ab, bc, ca = 4 * self.bulges.transpose(1, 0, 2)
        return np.array([a, b - a + ab, c - a + ca, -ab, bc - ab - ca, -ca])

    def at(self, facet: Array, s: Array) -> Array:
        (start, by_u, by_v, uu, uv, vv), u, v = self._powers[:, facet], s[..., :1], s[..., 1:]
        return start + u * (by_u + u * uu + v * uv) + v * (by_v + v * vv)

    @cached_property
    def _samples(self) -> tuple[KDTree, Array, Array]:
        weights = centres(2, 2)[:, 1:]
        facet = np.repeat(np.arange(len(self.facets)), len(weights))
        s = np.tile(weights, (len(self.facets), 1))
        return KDTree(self.at(facet, s), leafsize=32, compact_nodes=False), facet, s

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        batches = np.array_split(points, 1 + len(points) // _BATCH)
        facet, s, offset = map(np.concatenate, zip(*map(self._nearest, batches), strict=True))
        return facet, s, offset

    def _nearest(self, points: Array) -> tuple[Array, Array, Array]:
        tree, facet, s = self._samples
        near = tree.query(points, k=4)[1]
        facet, s = facet[near], s[near]
        _, by_u, by_v, uu, uv, vv = self._powers[:, facet]
        for _ in range(3):  # Newton's method on the squared distance
            offset, u, v = self.at(facet, s) - points[:, None], s[..., :1], s[..., 1:]
            along_u, along_v = by_u + 2 * u * uu + v * uv, by_v + 2 * v * vv + u * uv
            metric = np.array([dot(along_u, along_u), dot(along_u, along_v), dot(along_v, along_v)])
            bent = metric + np.array([2 * dot(offset, uu), dot(offset, uv), 2 * dot(offset, vv)])
            convex = (bent[0] > 0) & (_determinant(bent) > 1e-3 * _determinant(metric))
            (a, b, c), slopes = (
                (hessian := np.where(convex, bent, metric)),
                (dot(offset, along_u), dot(offset, along_v)),
            )
            step = np.stack([c * slopes[0] - b * slopes[1], a * slopes[1] - b * slopes[0]], axis=-1)
            weights = np.maximum(
                self.corner_weights(s - step / _determinant(hessian)[..., None]), 0
            )
            s = (weights / weights.sum(axis=-1, keepdims=True))[..., 1:]
        offset = self.at(facet, s) - points[:, None]
        best = np.arange(len(points)), dot(offset, offset).argmin(axis=1)
        return facet[best], s[best], offset[best]


def _determinant(entries: Array) -> Array:
    return entries[0] * entries[2] - entries[1] ** 2
