"""The polygons of STL, PLY, OFF and OBJ files.

trimesh parses the first three. It passes over missing lines in silence, so what it gets is checked
first. Its readers of OFF and OBJ cut concave polygons wrongly, and the latter miscounts relative
indices, so OFF goes through its reader of PLY, and OBJ is read here.
"""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from fempol.errors import InputError
from fempol.readers.common.source import check_claim, head_of, read_text

from .faces import Faces

Lines = list[tuple[int, list[str]]]  # the number and the words of each line that has any
Elements = dict[str, tuple[int, dict[str, list[str]]]]  # PLY's count, and its properties' types

_PLY_TYPES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32"
_PLY_TYPES += " float32 float64 int64 uint64"
_CODES = dict(zip(_PLY_TYPES.split(), "bBhHiIfdbBhHiIfdqQ", strict=True))  # those of `struct`
_OBJ_IGNORED = r"v[tnp]|[lps]|mg|use(mtl|map)|(mtl|map)lib|lod|bevel|[cd]_interp"


def _text(path: Path) -> str:
    """The file's text without its comments. Refuses decimal commas."""
    text = re.sub("#.*", "", read_text(path))
    if comma := re.search(r"(?im)^[ \t]*(?:v\s|vertex\s|[-+]?\d).*,\d", text):
        line = text.count("\n", 0, comma.start()) + 1
        raise InputError(f"line {line} has a comma in a number; write decimals with a point")
    return text


def _lines(text: str, first: int = 1) -> Lines:
    return [(k, words) for k, line in enumerate(text.split("\n"), first) if (words := line.split())]


def _check_numbers(lines: Lines, least: int, most: int) -> None:
    for line, words in lines:
        if not least <= len(words) <= most:
            raise InputError(f"line {line} should have {least} numbers: {' '.join(words)!r:.60}")


def read_stl(path: Path) -> Faces:
    from trimesh.exchange.stl import load_stl

    head, names = head_of(path), []
    count = int.from_bytes(head[80:84], "little")
    # A binary file may begin with "solid" too, so it is known by its length.
    if 0 <= path.stat().st_size - (size := 84 + 50 * count) < 50:
        data = head_of(path, size)
    elif b"facet" in head.replace(b"\0", b"").lower():
        names = re.findall(r"(?im)^[ \t]*solid\b[ \t]*(.*\S|)", text := _text(path))
        # trimesh looks for its keywords anywhere, even in a name, so names and normals are cut out.
        data = re.sub(r"\b((?:end)?solid|facet)\b.*", r"\1", text.lower()).encode()
        count = data.count(b"endloop")
    else:
        raise InputError(f"it is truncated: its length does not fit its {count:,} triangles")
    loaded = load_stl(io.BytesIO(data))
    solids = [solid["vertices"] for solid in loaded.get("geometry", {"": loaded}).values()]
    corners = np.concatenate([np.empty((0, 3)), *solids])
    if len(corners) != 3 * count or not count:
        raise InputError(f"it is truncated or damaged: {count} facets have {len(corners)} corners")
    names = [n for n, solid in zip(names, solids, strict=False) for _ in range(len(solid) // 3)]
    return Faces.of_triangles(corners, names)


def read_wkt(path: Path) -> Faces:
    """A TIN in well-known text. meshio's pattern for it takes for ever to fail on a damaged one."""
    triangles = shapely.from_wkt(read_text(path).replace("TIN", "MULTIPOLYGON", 1))
    rings = shapely.get_coordinates(triangles, include_z=True).reshape(len(triangles.geoms), 4, 3)
    return Faces.of_triangles(rings[:, :3].reshape(-1, 3))


def read_ply(path: Path) -> Faces:
    data = path.read_bytes()
    binary = re.match(rb"(?s)ply.{0,9999}?\nformat\s+(binary_\w+)", data)
    head, end, body = (data if binary else _text(path).encode()).partition(b"end_header")
    if not (end and head.lstrip().startswith(b"ply")):
        raise InputError("this is not a PLY file, or it is truncated: its header has no end")
    elements: Elements = {}
    for key, *words in filter(None, map(str.split, head.decode("latin-1").split("\n"))):
        if key == "element":
            properties = elements.setdefault(words[0], (int(words[1]), {}))[1]
        elif key == "property":
            properties[words[-1].replace("vertex_index", "vertex_indices")] = words[:-1]
    if not binary:
        check_claim(sum(count for count, _ in elements.values()), body.count(b"\n"), "lines")
        return _ply_text(elements, _lines(body.decode(), head.count(b"\n") + 1))
    body = body.partition(b"\n")[2]
    least = sum(n * max(1, sum(map(_least_bytes, p, p.values()))) for n, p in elements.values())
    check_claim(least, len(body), "bytes")
    try:
        return _ply_faces(elements, binary[1].decode(), body)
    except InputError:
        raise
    except ValueError:
        return _ply_text(elements, list(_records(elements, "<>"[b"big" in binary[1]], body)))


def _least_bytes(name: str, types: list[str]) -> int:
    """The room that a property takes, if a polygon is a triangle and any other list is empty."""
    sizes = [struct.calcsize(_CODES[kind]) for kind in types if kind != "list"]
    return sizes[0] + 3 * sizes[-1] * (name == "vertex_indices")


def _records(elements: Elements, order: str, body: bytes) -> Iterator[tuple[int, list]]:
    """Binary PLY as lines of numbers, since trimesh takes all its polygons to be like the first."""
    stream = io.BytesIO(body)

    def take(kind: str, count: int = 1) -> tuple:
        layout = struct.Struct(f"{order}{count}{_CODES[kind]}")
        return layout.unpack(stream.read(min(layout.size, len(body))))

    for count, properties in elements.values():
        for k in range(count):
            numbers: list[float] = []
            for types in properties.values():
                numbers += take(types[types[0] == "list"])
                numbers += take(types[2], int(numbers[-1])) if types[0] == "list" else ()
            yield k, numbers
    if stream.read().strip(b"\0\r\n "):
        raise InputError("it is damaged: it holds more than its header announces")


def _ply_text(elements: Elements, lines: Lines) -> Faces:
    if (announced := sum(count for count, _ in elements.values())) != len(lines):
        raise InputError(f"it is truncated or damaged: {len(lines)} lines should be {announced}")
    rest = lines
    for count, properties in elements.values():
        if all(len(types) == 1 for types in properties.values()):
            _check_numbers(rest[:count], len(properties), len(properties))
        rest = rest[count:]
    return _ply_faces(
        elements, "ascii", "\n".join(" ".join(map(str, w)) for _, w in lines).encode()
    )


def _ply_faces(elements: Elements, encoding: str, body: bytes) -> Faces:
    from trimesh.exchange.ply import load_ply

    # Under other names, trimesh leaves the elements as the file has them, and seeks no textures.
    header = f"ply\nformat {encoding} 1.0\n"
    for name, (count, properties) in elements.items():
        header += f"element _{name} {count}\n"
        header += "".join(f"property {' '.join(t)} {key}\n" for key, t in properties.items())
    if encoding == "ascii":  # single precision would round the digits that the text has
        header = re.sub(r"\bfloat(32)?\b", "double", header)
    raw = load_ply(io.BytesIO(f"{header}end_header\n".encode() + body))["metadata"]["_ply_raw"]
    if not raw.get("_face", {}).get("length"):
        return Faces.of([], [])
    vertices, faces = raw["_vertex"]["data"], raw["_face"]["data"]
    points = np.zeros((elements["vertex"][0], 3))  # a planar mesh may have no z
    for k, axis in enumerate("xyz" if "z" in elements["vertex"][1] else "xy"):
        points[:, k] = np.ravel(vertices[axis])
    polygons = faces["vertex_indices"]
    if polygons.dtype.names:
        if np.ptp(polygons["f0"]):
            raise ValueError("the polygons differ in their numbers of corners")
        polygons = polygons["f1"]
    whole = [k for k, t in elements["face"][1].items() if len(t) == 1 and _CODES[t[0]] not in "fd"]
    return Faces.of(points, polygons, tags=np.ravel(faces[whole[0]]) if whole else None)


def read_off(path: Path) -> Faces:
    text, found = re.subn(r"\A(\s*)(?:ST)?C?N?OFF", r"\1", _text(path))
    if not found:
        raise InputError("this is no OFF file of three dimensions: it does not begin with 'OFF'")
    points, faces = map(int, text.split(maxsplit=2)[:2])
    check_claim(points + faces, text.count("\n"), "lines")
    elements: Elements = {
        "vertex": (points, {axis: ["double"] for axis in "xyz"}),
        "face": (faces, {"vertex_indices": ["list", "int", "int"]}),
    }
    # A colour or a normal may follow the numbers that count.
    every = _lines(text)[1:]
    lines = [(k, words[:3]) for k, words in every[:points]]
    lines += [(k, words[: int(words[0]) + 1]) for k, words in every[points:]]
    return _ply_text(elements, lines)


def read_obj(path: Path) -> Faces:
    points: list[list[float]] = []
    polygons, names, tags, titles, group = [], [], [], {"o": "", "g": ""}, -1
    text = re.sub(r"(?<=[\d\s])\\[ \t]*\n(?=[ \t]*[-+.\d])", " ", _text(path))  # continued lines
    for line, (key, *words) in _lines(text):
        if key == "v":  # a weight or a colour may follow
            _check_numbers([(line, words)], 3, 7)
            points.append([float(word) for word in words[:3]])
        elif key == "f":  # negative indices count back from the last point so far
            corners = [int(word.partition("/")[0]) for word in words]
            polygons.append([k + len(points) if k < 0 else k - 1 for k in corners])
            names.append(titles["o"] or titles["g"])
            tags.append(group)
        elif key in titles:
            titles[key], group = " ".join(words), group + (key == "g")
        elif not re.fullmatch(_OBJ_IGNORED, key):
            raise InputError(f"line {line} begins with {key!r:.40}, which is no word of OBJ")
    return Faces.of(points, polygons, names, np.array(tags))
