"""The membrane of a mesh, as a curve with nodes in order along it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..fields import Array
from .topology import chains


@dataclass(frozen=True, eq=False)
class Membrane:
    """One or more chains of parabolic edges, or in one dimension a point and no edges.

    An edge is start + s·chord + 4s(1 − s)·bulge for s from 0 to 1.
    """

    nodes: Array  # the mesh's numbers for the membrane's nodes
    points: Array
    edges: Array  # end to end, as pairs of positions in `nodes`
    chords: Array
    bulges: Array
    pieces: list[slice]  # the edges of each chain
    period: float | None = None

    @classmethod
    def point(cls, node: int, points: Array) -> Self:
        """The membrane of a line."""
        none = np.empty((0, 1))
        return cls(np.array([node]), points[[node]], np.empty((0, 2), int), none, none, [])

    @classmethod
    def along(
        cls, edges: Array, points: Array, chords: Array, bulges: Array, period: float | None
    ) -> Self:
        """The membrane made of these directed edges, which come in any order."""
        if period is not None:  # a strip's runs up the y axis
            edges, chords = edges[:, ::-1], -chords
        pieces = chains(edges)
        order = np.concatenate(pieces)
        visited = edges[order].ravel()
        nodes = visited[np.sort(np.unique(visited, return_index=True)[1])]
        position = np.zeros(len(points), int)
        position[nodes] = np.arange(len(nodes))
        ends = np.cumsum([len(piece) for piece in pieces])
        slices = [slice(end - len(piece), end) for piece, end in zip(pieces, ends, strict=True)]
        ordered = position[edges[order]], chords[order], bulges[order]
        return cls(nodes, points[nodes], *ordered, slices, period)

    @cached_property
    def lengths(self) -> Array:
        """The length of each edge's chord."""
        return np.linalg.norm(self.chords, axis=1)

    @cached_property
    def arclength(self) -> Array:
        """How far along the membrane each node lies."""
        arc = np.zeros(len(self.nodes))
        arc[self.edges[:, 1]] = np.cumsum(self.lengths)
        arc[self.edges[:, 0]] = np.cumsum(self.lengths) - self.lengths
        return arc

    def at(self, edge: Array, s: Array) -> Array:
        """The points at the parameters `s` of these edges."""
        s = s[..., None]
        start = self.points[self.edges[edge, 0]]
        return start + s * self.chords[edge] + 4 * s * (1 - s) * self.bulges[edge]

    def tangent(self, edge: Array, s: Array) -> Array:
        """The derivative of `at` with respect to s."""
        return self.chords[edge] + (4 - 8 * s[..., None]) * self.bulges[edge]

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """The edge and parameter of the membrane's point nearest to each, and the step to it."""
        if self.period is not None:
            points = points % [np.inf, self.period]
        samples = 3
        edge = np.repeat(np.arange(len(self.edges)), samples)
        s = np.tile((np.arange(samples) + 0.5) / samples, len(self.edges))
        tree = KDTree(self.at(edge, s), leafsize=32, compact_nodes=False)
        near = tree.query(points, k=2)[1]
        edge, s = edge[near], s[near]
        for _ in range(3):  # Newton's method on the squared distance
            offset, tangent = self.at(edge, s) - points[:, None], self.tangent(edge, s)
            speed = _dot(tangent, tangent)
            convexity = np.maximum(speed - 8 * _dot(offset, self.bulges[edge]), speed / 100)
            s = np.clip(s - _dot(offset, tangent) / convexity, 0, 1)
        offset = self.at(edge, s) - points[:, None]
        best = np.arange(len(points)), _dot(offset, offset).argmin(axis=1)
        return edge[best], s[best], offset[best]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)
