"""Telling the regions that were drawn around cells from the cells."""

from contextlib import suppress

import numpy as np
import shapely

from fempol.fields import Array
from fempol.readers.common.shapes import Contents, polygon_of

_SMALLER = 3  # a region has at least this many times the area of a shape that counts as inside it


def pass_over_regions(contents: Contents, roles: dict[str, str]) -> None:
    """`roles` says which shapes the file calls a "cell" or an "annotation".

    An annotation is a region if it holds a cell. Any shape but a cell is one if it holds three
    separate others, or two if it is an annotation; fewer may be its nuclei.
    """
    if len(contents.shapes) < 2 or all(roles.get(label) == "cell" for label in contents.shapes):
        return
    found = {}
    for label, shape in contents.shapes.items():
        with suppress(ValueError):  # it is reported when it is asked for
            found[label] = polygon_of(shape().membrane)
    labels, polygons = list(found), np.array(list(found.values()), object)
    areas = shapely.area(polygons)
    kinds = np.array([roles.get(label, "") for label in labels])
    tree = shapely.STRtree(shapely.point_on_surface(polygons))
    large = areas >= _SMALLER * np.median(areas) if len(areas) else areas > 0
    suspects = (kinds != "cell") & (large | ((kinds == "annotation") & (kinds == "cell").any()))
    for k in np.flatnonzero(suspects):
        near = tree.query(polygons[k], "contains")
        place = contents.places[labels[k]]
        near = near[np.array([contents.places[labels[i]] == place for i in near], bool)]
        inside = near[areas[near] * _SMALLER <= areas[k]]
        holds_cell = kinds[k] == "annotation" and (kinds[near] == "cell").any()
        least = 2 if kinds[k] == "annotation" else 3
        if holds_cell or (len(inside) >= least and _are_separate(polygons[inside])):
            del contents.shapes[labels[k]]
            contents.passed_over[labels[k]] = "a region around other shapes"


def _are_separate(polygons: Array) -> bool:
    """Unlike one growing cell's outlines at several times."""
    return shapely.union_all(polygons[:50]).area > 0.7 * shapely.area(polygons[:50]).sum()
