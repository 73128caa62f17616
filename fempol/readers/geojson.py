"""GeoJSON, as QuPath writes it."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .shapes import Contents, Shape, from_rings
from .source import parsing, read_text

_OTHERS = {"Point": "a point", "LineString": "an open line, not a closed outline"}


def read_geojson(path: Path) -> Contents:
    text, contents = read_text(path), Contents()
    with parsing("GeoJSON"):
        top = json.loads(text)
        features = top if isinstance(top, list) else top.get("features", [top])
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        if not isinstance(feature, dict):
            contents.add(str(number), "something that is no GeoJSON feature")
            continue
        properties, geometry = feature.get("properties"), feature.get("geometry", feature)
        name = properties.get("name") if isinstance(properties, dict) else None
        label = str(name or feature.get("id", number)).strip()
        kind = str(geometry.get("type")).removeprefix("Multi") if isinstance(geometry, dict) else ""
        if kind == "Polygon":
            contents.add(label, partial(_shape, geometry, feature.get("nucleusGeometry")))
        else:
            contents.add(label, _OTHERS.get(kind, "an object without a polygon"))
    return contents


def _shape(geometry: dict[str, Any], nucleus: dict[str, Any] | None) -> Shape:
    shape = _polygon(geometry)
    if nucleus:
        shape.nucleus = _polygon(nucleus).membrane
    return shape


def _polygon(geometry: dict[str, Any]) -> Shape:
    with parsing("a GeoJSON polygon"):
        coordinates = geometry["coordinates"]
        polygons = coordinates if geometry["type"] == "MultiPolygon" else [coordinates]
        rings = [np.array(ring, dtype=float) for polygon in polygons for ring in polygon]
        if any(np.ptp(ring[:, 2:]) for ring in rings if ring.shape[1] > 2):
            raise InputError("the polygon is 3D: its z varies")
        rings = [ring[:, :2] for ring in rings]
        return Shape(rings[0]) if len(rings) == 1 else from_rings(rings)
