"""scikit-fem's element, mesh, mapping and bases for Lagrange elements on a grid."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb
from typing import Any, ClassVar

import numpy as np
import skfem
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField
from skfem.mapping import MappingIsoparametric

from fempol.fields import Array
from fempol.mesh import Grid
from fempol.mesh.grids.lattice import polynomials
from fempol.mesh.grids.location import preimage

_ELEMENTS = {  # by dimension, from order 1
    1: (skfem.ElementLineP1, skfem.ElementLineP2),
    2: (skfem.ElementTriP1, skfem.ElementTriP2, skfem.ElementTriP3, skfem.ElementTriP4),
    3: (skfem.ElementTetP1, skfem.ElementTetP2),
}
_MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
FEW_ELEMENTS = 3000  # On more, a form's calls cost little beside its arithmetic.
_quadrature = cache(skfem.quadrature.get_quadrature)


class _Tabulated(skfem.ElementH1):
    """A Lagrange element that evaluates all its basis functions in one call.

    scikit-fem's own elements take many calls for each, which dominates the time on small meshes.
    """

    nodes: ClassVar[Array]  # in the lattice
    _points: Array | None = None

    def table(self, points: Array) -> tuple[Array, Array]:
        """The basis at reference points: values by (function, …), slopes by (axis, function, …)."""
        values, slopes = polynomials(self.nodes, np.concatenate([[1 - points.sum(axis=0)], points]))
        return values, slopes[1:] - slopes[0]

    def lbasis(self, points: Array, i: int) -> tuple[Array, Array]:
        if points is not self._points:
            self._points, self._table = points, self.table(points)
        return self._table[0][i], self._table[1][:, i]


@cache
def lagrange_element(dimension: int, order: int) -> Any:
    """The class of the Lagrange element of this order.

    On a line scikit-fem stops at order 2, so higher orders extend that element.
    """
    base = _ELEMENTS[dimension][min(order, len(_ELEMENTS[dimension])) - 1]
    places = np.r_[0, order, 1:order][:, None] / order if dimension == 1 else base.doflocs
    nodes = np.rint(order * np.column_stack([1 - places.sum(axis=1), places])).astype(int)
    inside = comb(order - 1, dimension)
    names = ["u"] * (len(base.dofnames) - base.interior_dofs + inside)
    facts = {"doflocs": places, "maxdeg": order, "interior_dofs": inside, "dofnames": names}
    return type(base.__name__, (_Tabulated, base), facts | {"nodes": nodes})


@cache
def _curved_mesh(dimension: int, order: int) -> Any:
    """The class of scikit-fem meshes that map their elements by polynomials of this order."""
    fields = {"elem": lagrange_element(dimension, order), "affine": False}
    typed = {"__annotations__": dict.fromkeys(fields, Any)}
    facets = {"bndelem": property(lambda _: lagrange_element(dimension - 1, order)())}
    return dataclass(repr=False)(type("CurvedMesh", (_MESHES[dimension],), fields | typed | facets))


class CurvedMapping(MappingIsoparametric):
    """scikit-fem's isoparametric mapping, made quicker, and made to work on very small elements.

    A basis asks for the same Jacobians once for each of its functions, so the last answer is kept.
    """

    _asked: Any = None

    def _nodes(self, tind: Array | None) -> Array:
        """The nodes of the elements `tind`, or of all, by (axis, node, element)."""
        elements = self.mesh.dofs.element_dofs
        return self.mesh.doflocs[:, elements if tind is None else elements[:, tind]]

    def _kept(self, points: Array, tind: Array | None) -> dict[str, Array]:
        if self._asked is None or self._asked[0] is not points or self._asked[1] is not tind:
            self._asked = points, tind, {}
        return self._asked[2]

    def J(self, i: int, j: int, points: Array, tind: Array | None = None) -> Array:
        if "J" not in (kept := self._kept(points, tind)):
            nodes, gradients = self._nodes(tind), self.elem.table(points)[1]
            shared = "ife,jfq->ijeq" if points.ndim == 2 else "ife,jfeq->ijeq"
            kept["J"] = np.einsum(shared, nodes - nodes[:, :1], gradients)
        return kept["J"][i, j]

    def invDF(self, points: Array, tind: Array | None = None) -> Array:
        if "inverse" not in (kept := self._kept(points, tind)):
            kept["inverse"] = super().invDF(points, tind)
        return kept["inverse"]

    def invF(self, x: Array, tind: Array) -> Array:
        """The reference coordinates of points, by (axis, element, point), in the elements `tind`.

        scikit-fem's own iteration has a tolerance that round-off keeps small elements from meeting.
        """
        if self._asked is not None and self._asked[0] is x:
            return self._asked[2]["preimage"]
        places = self._nodes(tind).transpose(2, 1, 0)
        points = preimage(self.elem.nodes, places, x.transpose(1, 2, 0))[1:]
        self._kept(x, tind)["preimage"] = points
        return points


class Bases:
    """scikit-fem's bases of one order, in a grid's elements and on its membrane.

    scikit-fem sees a strip with its seam cut open, and numbers the unknowns in its own way.
    `node_of` gives the grid's node for each of them.
    """

    def __init__(self, grid: Grid, order: int) -> None:
        self._grid, self._order = grid, order
        self.element = lagrange_element(grid.dimension, order)()
        points, elements, self._vertex = grid.unwrapped
        elements = np.sort(elements)  # so that neighbours agree on the order of an edge's nodes
        self.origin = points[0]  # coordinates from here lose no digits in differences
        self.elements = grid.node_numbers(self._vertex[elements], self.element.nodes).T.copy()
        if order == 1 or not grid.is_curved:
            self.mesh = _MESHES[grid.dimension]((points - self.origin).T.copy(), elements.T.copy())
            self.mapping = self.mesh.mapping()
        else:  # without a seam, the two numberings are the same
            nodes = grid.nodes_of(order).points - self.origin
            self.mesh = _curved_mesh(grid.dimension, order)(nodes.T.copy(), elements.T.copy())
            self.mapping = CurvedMapping(self.mesh, self.element, self.mesh.bndelem)
        self.dofs = skfem.assembly.Dofs(self.mesh, self.element)
        self.node_of = np.empty(self.dofs.N, np.int32)
        self.node_of[self.dofs.element_dofs] = self.elements

    def entries(self, form: Any, basis: Any) -> tuple[Array, Array]:
        """The entries of each element's matrix of a bilinear form, and their rows and columns.

        scikit-fem's own assembly calls the form once for each pair of basis functions, which on a
        small mesh of high order is most of the work. There each call takes all test functions.
        """
        if basis.nelems > FEW_ELEMENTS:
            local = form.coo_data(basis)
            return local.data, self.node_of[local.indices]
        functions = [function for (function,) in basis.basis]
        tests = DiscreteField(
            np.stack(functions), np.stack([function.grad for function in functions], axis=1)
        )
        given = FormExtraParams({"n": basis.normals} if hasattr(basis, "normals") else {})
        entries = [
            np.einsum("ieq,eq->ie", form.form(trial, tests, given), basis.dx) for trial in functions
        ]
        nodes = self.node_of[basis.element_dofs]
        return np.ravel(entries), np.reshape(np.broadcast_arrays(nodes, nodes[:, None]), (2, -1))

    def in_elements(self, extra_degree: int = 0) -> Any:
        return self._basis(skfem.CellBasis, self.mesh.refdom, 2 * self._order + extra_degree)

    @cached_property
    def on_membrane(self) -> Any:
        grid, outer = self._grid, self.mesh.boundary_facets()
        wanted = {frozenset(facet) for facet in grid.boundary[grid.on_membrane].tolist()}
        corners = self._vertex[self.mesh.facets[:, outer]].T.tolist()
        facets = outer[[frozenset(facet) in wanted for facet in corners]]
        return self._basis(skfem.FacetBasis, self.mesh.brefdom, 2 * self._order + 2, facets=facets)

    def _basis(self, kind: Any, shape: Any, exact_to: int, **options: Any) -> Any:
        options |= {
            "quadrature": _quadrature(shape, exact_to),
            "dofs": self.dofs,
            "disable_doflocs": True,
        }
        return kind(self.mesh, self.element, self.mapping, **options)
