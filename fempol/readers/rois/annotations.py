"""Telling the regions that were drawn around cells from the cells."""

from contextlib import suppress

import numpy as np
import shapely

from fempol.fields import Array
from fempol.readers.common.shapes import Contents, polygon_of

# A shape counts as inside a region if that has this many times its area. Two tracings of one cell
# differ by far less.
_SMALLER = 3
_SEPARATE = 0.7  # cells that touch overlap a little, but together cover this share of their areas


def pass_over_regions(contents: Contents, roles: dict[str, str]) -> None:
    """Passes over the shapes that are no cells. `roles` are QuPath's types of object, by label.

    Where a file has cells, its detections and annotations are none; where it has detections, its
    annotations are none. Any other shape is a region if it surrounds three separate shapes, or two
    if it is an annotation. Fewer may be its nuclei.
    """
    best = next((role for role in ("cell", "detection") if role in roles.values()), None)
    for label, role in roles.items():
        if best and role not in ("", best):
            contents.pass_over(label, f"a region around or among the {best}s (QuPath's {role})")
    if len(contents.shapes) < 2 or all(roles.get(k, "") == best for k in contents.shapes):
        return
    found, regions = {}, []
    for label, shape in contents.shapes.items():
        with suppress(ValueError):  # it is reported when it is asked for
            found[label] = polygon_of(shape().membrane)
    labels, polygons = list(found), np.array(list(found.values()), object)
    areas = shapely.area(polygons)
    tree = shapely.STRtree(shapely.point_on_surface(polygons))
    for k in np.flatnonzero(areas >= _SMALLER * np.median(areas)) if found else ():
        near = tree.query(polygons[k], "contains")
        near = [i for i in near if _together(contents, labels[i], labels[k])]
        inside = [i for i in near if areas[i] * _SMALLER <= areas[k]]
        role = roles.get(labels[k], "")
        if role != best and len(inside) >= (2 if role else 3) and _are_separate(polygons[inside]):
            regions.append(labels[k])
    for label in regions:
        contents.pass_over(label, "a region around other shapes")


def _together(contents: Contents, *labels: str) -> bool:
    """Whether the shapes are seen in the same frame. One without a frame is seen in all."""
    return len({contents.sightings[k].frame for k in labels if k in contents.sightings}) < 2


def _are_separate(polygons: Array) -> bool:
    """Whether they hardly overlap, unlike the outlines of one growing cell at several times."""
    return shapely.union_all(polygons[:50]).area > _SEPARATE * shapely.area(polygons[:50]).sum()
