"""The part of a grid that stays the same while its points move."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fempol.fields import Array

from .topology import chains, find_edges, sides, unique_edges


class MembraneLayout(NamedTuple):
    """How the membrane's nodes and facets are numbered. Those of a curve run along it."""

    nodes: Array  # the grid's vertices that are on the membrane
    facets: Array  # the corners of each facet, as indices into `nodes`
    rows: Array  # each facet's row in the grid's `boundary`
    pieces: list[slice]  # for a curve, the facets of each unbroken stretch


@dataclass(frozen=True, eq=False)
class Topology:
    """Which vertices make up each element and facet, and all that follows from that alone.

    The sorting and searching is done once, and shared by all grids that `Grid.moved` makes. The
    arrays are those of `Grid`.
    """

    vertex_count: int
    elements: Array
    boundary: Array
    on_membrane: Array
    is_periodic: bool

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """Every edge once, as a pair of vertices, and for each element the rows of its edges."""
        return unique_edges(self.elements)

    @cached_property
    def boundary_sides(self) -> Array:
        """For each boundary edge of a planar grid, its row in `sides(elements)`."""
        # Few triangles have two corners on the boundary, and only those need to be searched.
        outer = np.bincount(self.boundary.ravel(), minlength=self.vertex_count) > 0
        near = np.flatnonzero(outer[self.elements].sum(axis=1) > 1)
        element, side = np.divmod(find_edges(self.boundary, sides(self.elements[near])), 3)
        return 3 * near[element] + side

    @cached_property
    def membrane(self) -> MembraneLayout:
        rows = np.flatnonzero(self.on_membrane)
        facets = self.boundary[rows]
        if facets.shape[1] != 2:  # a point or a surface has no order along it
            nodes, corners = np.unique(facets, return_inverse=True)
            return MembraneLayout(nodes, corners.reshape(facets.shape), rows, [])
        if self.is_periodic:  # a strip's membrane runs up the y axis, against its boundary edges
            facets = facets[:, ::-1]
        pieces = chains(facets)
        order = np.concatenate(pieces)
        visited = facets[order].ravel()
        nodes = visited[np.sort(np.unique(visited, return_index=True)[1])]
        position = np.zeros(self.vertex_count, int)
        position[nodes] = np.arange(len(nodes))
        ends = np.cumsum([len(piece) for piece in pieces])
        slices = [slice(end - len(piece), end) for piece, end in zip(pieces, ends, strict=True)]
        return MembraneLayout(nodes, position[facets[order]], rows[order], slices)

    @cached_property
    def membrane_positions(self) -> Array:
        """For each vertex, its index in `membrane.nodes`, or −1 if it is not on the membrane."""
        positions = np.full(self.vertex_count, -1)
        positions[self.membrane.nodes] = np.arange(len(self.membrane.nodes))
        return positions
