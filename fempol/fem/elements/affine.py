"""The weak forms on straight simplices with linear basis functions, for all elements at once.

scikit-fem's assembler builds a mesh, a mapping and a basis first, which takes longer than a time
step. A moving mesh needs new matrices at every step, so the same forms are evaluated here directly.
"""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import skfem

from fempol.fields import Array
from fempol.mesh.grids.topology import signed_measures, weight_gradients

from . import forms

_SIMPLICES = {1: skfem.refdom.RefLine, 2: skfem.refdom.RefTri, 3: skfem.refdom.RefTet}


def element_measures(corners: Array) -> Array:
    """The length, area or volume of each simplex, given by (element, corner, axis)."""
    if corners.shape[2] != 2:
        return np.abs(signed_measures(corners))
    (ax, ay), (bx, by), (cx, cy) = corners.transpose(1, 2, 0)
    return np.abs((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) / 2


def local_stiffness(corners: Array) -> tuple[Array, Array]:
    """The form `diffusion` on each element, by (corner, corner, element), and their measures."""
    measures = element_measures(corners)
    if corners.shape[2] == 2:  # on a triangle, each gradient is the opposite side, turned
        x, y = corners.T
        gradients = np.array([y[[1, 2, 0]] - y[[2, 0, 1]], x[[2, 0, 1]] - x[[1, 2, 0]]])
        gradients /= 2 * measures
    else:
        gradients = np.ascontiguousarray(weight_gradients(corners).transpose(1, 2, 0))
    trial, test = (
        SimpleNamespace(grad=gradients[:, :, None]),
        SimpleNamespace(grad=gradients[:, None]),
    )
    return forms.diffusion.form(trial, test, None) * measures, measures


@cache
def unit_mass(dimension: int) -> Array:
    """The form `mass` on a simplex of measure 1, by (corner, corner)."""
    points, weights = skfem.quadrature.get_quadrature(_SIMPLICES[dimension], 2)
    values = np.vstack([1 - points.sum(axis=0), points])
    return (
        forms.mass.form(values[:, None], values[None], None) @ weights * math.factorial(dimension)
    )
