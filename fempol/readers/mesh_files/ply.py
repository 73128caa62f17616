"""The points and polygons of a PLY file, in text or binary.

meshio's reader never returns from a cut header, and misreads binary faces that have a colour.
"""

import struct
from collections.abc import Callable, Iterator
from pathlib import Path

from fempol.errors import InputError
from fempol.readers.common.source import MAX_FILE, check_file

from .faces import Faces, lines_of, numbers

_NAMES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32"
_CODES = dict(
    zip(f"{_NAMES} float32 float64 int64 uint64".split(), "bBhHiIfdbBhHiIfdqQ", strict=True)
)
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}

Properties = dict[str, list[str]]  # the type of each; that of a list has its length's before it
Take = Callable[[str, int], list]  # the next few numbers of a type


def read_ply(path: Path) -> Faces:
    check_file(path, MAX_FILE)
    head, end, body = path.read_bytes().partition(b"end_header")
    order = next((sign for name, sign in _ORDERS.items() if f"format {name}".encode() in head), "")
    lines = (head + end).decode("latin-1").split("\n")
    rows = enumerate(map(str.split, lines), 1) if order else lines_of(path)
    elements = _header(rows)
    take = _binary(body.partition(b"\n")[2], order)

    found: dict[str, list[dict[str, list]]] = {}
    for name, (count, properties) in elements.items():
        found[name] = [
            _record(properties, take) if order else _line(properties, rows) for _ in range(count)
        ]
    if not order and (extra := next(rows, None)):
        raise InputError(f"line {extra[0]} is more than the header announces")
    try:
        points = [[vertex[axis][0] for axis in "xyz"] for vertex in found["vertex"]]
        key = "vertex_index" if "vertex_index" in elements["face"][1] else "vertex_indices"
        return Faces.of(points, [face[key] for face in found["face"]])
    except KeyError as error:
        raise InputError(
            f"it has no {error}; a surface needs vertices with x, y and z, and faces"
        ) from None


def _header(rows: Iterator[tuple[int, list[str]]]) -> dict[str, tuple[int, Properties]]:
    """How many there are of each element, and its properties."""
    if next(rows, (0, []))[1] != ["ply"]:
        raise InputError("this is not a PLY file: it does not begin with 'ply'")
    elements: dict[str, tuple[int, Properties]] = {}
    for line, words in rows:
        match words:
            case ["end_header"]:
                return elements
            case ["element", name, count] if count.isdecimal():
                properties: Properties = {}
                elements[name] = int(count), properties
            case ["property", "list", *types, name] | ["property", *types, name] if (
                elements and len(types) == 1 + (words[1] == "list") and set(types) <= set(_CODES)
            ):
                properties[name] = [_CODES[each] for each in types]
            case [] | ["comment" | "obj_info" | "format", *_]:
                pass
            case _:
                raise InputError(f"line {line} is no line of a PLY header: {' '.join(words)!r:.60}")
    raise InputError("the file is truncated: its header has no end")


def _record(properties: Properties, take: Take) -> dict[str, list]:
    return {
        name: take(types[-1], int(take(types[0], 1)[0]) if types[1:] else 1)
        for name, types in properties.items()
    }


def _binary(body: bytes, order: str) -> Take:
    offset = 0

    def take(code: str, count: int) -> list:
        nonlocal offset
        start, offset = offset, offset + count * struct.calcsize(order + code)
        if not start <= offset <= len(body):
            raise InputError("the file is truncated: it has less than its header announces")
        return list(struct.unpack_from(f"{order}{count}{code}", body, start))

    return take


def _line(properties: Properties, rows: Iterator[tuple[int, list[str]]]) -> dict[str, list]:
    line, words = next(rows, (0, []))
    if not words:
        raise InputError("the file is truncated: it has fewer lines than its header announces")

    def take(code: str, count: int) -> list:
        taken, words[:count] = words[:count], []
        counts = range(count, count + 1)
        return (
            numbers(float, taken, line, counts)
            if code in "fd"
            else numbers(int, taken, line, counts)
        )

    record = _record(properties, take)
    if words:
        raise InputError(f"line {line} has more numbers than the header announces")
    return record
