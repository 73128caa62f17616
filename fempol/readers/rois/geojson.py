"""GeoJSON, as QuPath and others write it."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fempol.errors import InputError, listed
from fempol.readers.common.shapes import CORNERS, Contents, Shape, Sighting, from_rings
from fempol.readers.common.source import parsing

from .annotations import pass_over_regions

_OTHERS = {"Point": "a point", "LineString": "an open line, not a closed outline"}
_WRITERS = {"shapes": "LabelMe's", "annotations": "COCO's", "arcs": "TopoJSON's"}
_BETWEEN = re.compile(r"[\s\x1e]*")  # the records of a sequence


def read_geojson(text: str) -> Contents:
    contents, roles = Contents(origin=CORNERS), {}
    with parsing("GeoJSON"):
        records = list(_records(text))
        features = list(_features(records))
    if features and not any(isinstance(f, dict) and _is_geojson(f) for f in features):
        raise InputError(_other_json(records[0]))
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            contents.add(str(number), "something that is no GeoJSON feature")
            continue
        properties, geometry = _properties(feature), feature.get("geometry", feature)
        label = str(properties.get("name") or feature.get("id", number)).strip()
        with parsing("GeoJSON"):
            parts = list(_parts(geometry))
        if polygons := [part for part in parts if _kind(part) == "Polygon"]:
            plane = geometry.get("plane")
            place = {"plane": str(plane.get("t", 0))} if isinstance(plane, dict) else {}
            shape = partial(_shape, polygons, feature.get("nucleusGeometry"))
            roles[contents.add(label, shape, place)] = _role(feature)
        else:
            contents.add(label, _other(parts[0]) if parts else "an object without a polygon")
    frames = {label: place.get("plane", "0") for label, place in contents.places.items()}
    if len(set(frames.values())) > 1 and all(map(str.isdecimal, frames.values())):
        contents.sightings = {label: Sighting(int(t)) for label, t in frames.items()}
    pass_over_regions(contents, roles)
    return contents


def _records(text: str) -> Iterator[Any]:
    """The one value of a JSON file, or those of a file with a value on each line."""
    decoder, position = json.JSONDecoder(), 0
    while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
        value, position = decoder.raw_decode(text, gap.end())
        yield value


def _features(item: Any) -> Iterator[Any]:
    """Yields the features of any collections, with those that QuPath nests in their parent."""
    if isinstance(item, list):
        for each in item:
            yield from _features(each) if not _is_numbers(each) else [each]
    elif isinstance(item, dict) and ("features" in item or "geometries" in item):
        yield from _features(item.get("features") or item.get("geometries") or [])
    else:
        yield item
        if isinstance(item, dict):
            yield from _features(_properties(item).get("childObjects") or [])


def _is_numbers(item: Any) -> bool:
    return isinstance(item, list) and bool(item) and not isinstance(item[0], dict)


def _is_geojson(feature: dict[str, Any]) -> bool:
    return "geometry" in feature or "coordinates" in feature


def _other_json(top: Any) -> str:
    """The refusal of JSON that is no GeoJSON, with the program that wrote it if its keys tell."""
    keys = list(top) if isinstance(top, dict) else []
    writer = next((_WRITERS[key] for key in keys if key in _WRITERS), None)
    found = f", in {writer} format" if writer else f", with the keys {listed(keys, 5)}" * bool(keys)
    return f"this is JSON{found}, but not GeoJSON; export the outlines as GeoJSON or CSV"


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _role(feature: dict[str, Any]) -> str:
    """QuPath's type of object, wherever its version keeps it."""
    properties = _properties(feature)
    kind = str(properties.get("objectType") or properties.get("object_type") or feature.get("id"))
    found = re.fullmatch(
        r"(?:path)?(annotation|tma_?core|tile|cell|detection)(object)?", kind.lower()
    )
    return found[1] if found else ""


def _kind(geometry: dict[str, Any]) -> str:
    return str(geometry.get("type")).removeprefix("Multi")


def _parts(geometry: Any) -> Iterator[dict[str, Any]]:
    if isinstance(geometry, dict) and _kind(geometry) == "GeometryCollection":
        for part in geometry.get("geometries") or []:
            yield from _parts(part)
    elif isinstance(geometry, dict):
        yield geometry


def _other(geometry: dict[str, Any]) -> str:
    """What a geometry that is no polygon is, in words."""
    points = geometry.get("coordinates")
    line = geometry.get("type") == "LineString" and isinstance(points, list) and len(points) > 3
    if line and points and points[0] == points[-1]:
        return "a closed line, which must be saved as a Polygon"
    return _OTHERS.get(_kind(geometry), "an object without a polygon")


def _shape(polygons: list[dict[str, Any]], nucleus: dict[str, Any] | None) -> Shape:
    shape = _polygon(polygons)
    if nucleus:
        inner = _polygon([nucleus])
        shape.nucleus = inner.membrane
        shape.notes += [f"its nucleus: {note}" for note in inner.notes]
    return shape


def _polygon(geometries: list[dict[str, Any]]) -> Shape:
    with parsing("a GeoJSON polygon"):
        rings = [
            np.array(ring, dtype=float)
            for each in geometries
            for polygon in (
                each["coordinates"] if each["type"] == "MultiPolygon" else [each["coordinates"]]
            )
            for ring in polygon
        ]
        if any(np.ptp(ring[:, 2:]) for ring in rings if ring.shape[1] > 2):
            raise InputError("the polygon is 3D: its z varies")
        rings = [ring[:, :2] for ring in rings]
        return Shape(rings[0]) if len(rings) == 1 else from_rings(rings)
