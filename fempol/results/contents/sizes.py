"""The area and the perimeter of a still planar cell, measured on its grid."""

from dataclasses import replace

import numpy as np

from fempol.mesh import Grid
from fempol.mesh.grids.membrane import CurveMembrane
from fempol.polygons import signed_area

PARTS = 16  # chords for each curved edge, which leaves 1/256 of the error of straight edges


def area_and_perimeter(grid: Grid) -> tuple[float, float]:
    """The area within the outer boundary, nucleus included, and the length of the membrane."""
    boundary = replace(grid, on_membrane=np.ones_like(grid.on_membrane)).membrane
    assert isinstance(boundary, CurveMembrane)
    # The cytoplasm lies to the left of each boundary, so a hole has a negative area.
    areas = [signed_area(boundary.at(loop.facet, loop.s)) for loop in boundary.tracks(PARTS)]
    assert isinstance(grid.membrane, CurveMembrane)
    lengths = [stretch.arc[-1] for stretch in grid.membrane.tracks(PARTS)]
    return float(np.maximum(areas, 0).sum()), float(sum(lengths))
