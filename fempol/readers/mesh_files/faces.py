"""The points and polygons of STL, OBJ and OFF files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.source import MAX_FILE, check_file, read_text

Number = TypeVar("Number", int, float)

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_OBJ_OTHERS = {"vt", "vn", "vp", "l", "p", "s", "g", "o", "mg", "usemtl", "mtllib"}
_OBJ_OTHERS |= {"usemap", "maplib", "lod", "bevel", "c_interp", "d_interp"}


class Faces(NamedTuple):
    """Polygons as a file has them: their corners end to end, and how many each has."""

    points: Array
    corners: Array  # rows of the points
    counts: Array
    names: list[str] | None = None  # of the object that each polygon is in, if the file tells

    @classmethod
    def of(cls, points: list | Array, polygons: list, names: list[str] | None = None) -> "Faces":
        corners = np.array([corner for polygon in polygons for corner in polygon], float)
        counts = np.array([len(polygon) for polygon in polygons], int)
        return cls(np.array(points, float).reshape(-1, 3), corners, counts, names)


def lines_of(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any, without comments."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def numbers(kind: type[Number], words: list[str], line: int, counts: range) -> list[Number]:
    """The words as numbers, if there are as many as one of `counts`."""
    try:
        if len(words) in counts:
            return [kind(word) for word in words]
    except ValueError:
        pass
    raise InputError(
        f"line {line} should have {counts[0]} {'whole ' * (kind is int)}numbers, "
        f"but has {' '.join(words)!r:.60}"
        + ("; write decimals with a point" if re.search(r"\d,\d", "".join(words)) else "")
    )


def read_stl(path: Path) -> Faces:
    check_file(path, MAX_FILE)
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    # A binary file may begin with "solid" too, so it is known by its length.
    if 0 <= len(data) - 84 - count * _FACET.itemsize < _FACET.itemsize:
        points = np.frombuffer(data, _FACET, count, 84)["corners"].reshape(-1, 3).astype(float)
        return Faces(points, np.arange(len(points)), np.full(count, 3))
    if b"facet" not in data.replace(b"\0", b"").lower():
        raise InputError(
            f"this is not an STL file, or it is truncated: it is not text with facets, and its "
            f"{len(data):,} bytes do not fit the {count:,} triangles of a binary one"
        )
    corners: list[list[float]] = []
    polygons, names, name, start = [], [], "", 0
    for line, (key, *words) in lines_of(path):
        if (key := key.lower()) == "vertex":
            corners.append(numbers(float, words, line, range(3, 4)))
        elif key == "endloop":
            polygons.append(range(start, len(corners)))
            names.append(name)
            start = len(corners)
        elif key == "solid":
            name = " ".join(words)
        elif key not in ("facet", "outer", "endfacet", "endsolid", "color"):
            raise InputError(f"line {line} begins with {key!r:.40}, which is no word of STL")
    if key != "endsolid":
        raise InputError("the file is truncated: it does not end with 'endsolid'")
    return Faces.of(corners, polygons, names)


def read_obj(path: Path) -> Faces:
    points: list[list[float]] = []
    carried: list[str] = []  # the words of lines that end in a backslash
    polygons, names, titles = [], [], {"o": "", "g": ""}
    for line, words in lines_of(path):
        if words[-1].endswith("\\") and (carried or words[0] in ("v", "f")):
            carried += " ".join(words)[:-1].split()
            continue
        (key, *words), carried = carried + words, []
        if key == "v":  # a weight or a colour may follow
            points.append(numbers(float, words, line, range(3, 8))[:3])
        elif key == "f":
            corners = numbers(
                int, [word.partition("/")[0] for word in words], line, range(3, 2**31)
            )
            polygons.append([k + len(points) if k < 0 else k - 1 for k in corners])
            names.append(titles["o"] or titles["g"])
        elif key in titles:
            titles[key] = " ".join(words)
        elif key not in _OBJ_OTHERS:
            raise InputError(
                f"line {line} begins with {key!r:.40}, which is no word of an OBJ file of polygons"
            )
    return Faces.of(points, polygons, names)


def read_off(path: Path) -> Faces:
    rows = list(lines_of(path))
    if not rows or not (header := re.fullmatch(r"(?:ST)?C?N?OFF(\d*)", rows[0][1][0])):
        raise InputError(
            "this is not an OFF file of three dimensions: it does not begin with 'OFF'"
        )
    sizes = header[1].split() + rows[0][1][1:]  # these may share the first line
    (line, sizes), *rows = [(rows[0][0], sizes), *rows[1:]] if sizes else rows[1:] or rows
    count, faces, *_ = numbers(int, sizes, line, range(2, 4))
    if len(rows) != count + faces:
        raise InputError(
            f"line {line} announces {count} points and {faces} faces, but {len(rows)} lines "
            "follow; the file is truncated or damaged"
        )
    points = [numbers(float, words, line, range(3, 13))[:3] for line, words in rows[:count]]
    polygons = []
    for line, words in rows[count:]:  # a colour may follow the corners
        (sides,) = numbers(int, words[:1], line, range(1, 2))
        polygons.append(numbers(int, words[: sides + 1], line, range(sides + 1, sides + 2))[1:])
    return Faces.of(points, polygons)
