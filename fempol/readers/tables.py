"""Tables of coordinates: two columns, long tables with a cell id, napari's, and Cellpose's."""

import re
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..fields import Array
from ..shapes import Ellipse
from .rows import Row, is_number, is_value, number_reader, split_rows
from .shapes import Contents, Shape
from .source import read_text

_IDS = (
    "cell id",
    "cellid",
    "cell",
    "label id",
    "label",
    "roi",
    "object id",
    "object",
    "id",
    "name",
)
_FRAMES = ("frame", "t", "time", "slice")


def read_table(path: Path) -> Contents:
    rows, separator = split_rows(read_text(path))
    header, body = _header_and_body(rows)
    if not body:
        raise InputError("no rows of coordinates were found; expected columns of x and y")
    if header is None and len(body[0].fields) >= 6:
        return _one_cell_a_line(body, separator)
    if header is None:
        header = _unnamed_columns(body)
    return _long_table(header, body, separator)


def _words(name: str) -> str:
    """A column's name in lower case, without its unit and its punctuation."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", "", name))
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _axis(header: list[str], axis: str) -> list[int]:
    """The columns that may hold this coordinate."""
    if len(napari := sorted((n, i) for i, n in enumerate(header) if n.startswith("axis "))) > 1:
        return [napari[-k][1] for k, name in enumerate("xyz"[: len(napari)], 1) if name == axis]
    exact = {"x": ("x", "col", "column"), "y": ("y", "row"), "z": ("z",)}[axis]
    for names in ((axis, f"vertex {axis}"), exact):
        if found := [i for i, name in enumerate(header) if name in names]:
            return found
    return [i for i, name in enumerate(header) if axis in name.split()]


def _header_and_body(rows: list[Row]) -> tuple[list[str] | None, list[Row]]:
    """The columns' names, if any row gives x and y, and the rows of data.

    Titles and footers are passed over, but a damaged row at either end stays, to be reported.
    """
    data = [row for row in rows if not row.comment]
    numeric = [row for row in data if sum(map(is_number, row.fields)) >= 2]
    if not numeric:
        return None, []
    typical = numeric[len(numeric) // 2]
    last = max(row.line for row in data if _starts_like_data(row) or row is numeric[-1])
    for row in reversed([row for row in rows if row.line < typical.line]):
        if header := _as_header(row, len(typical.fields)):
            top = next(each.line for each in rows if each.fields == row.fields)
            below = [each for each in data if top < each.line <= last]
            # A row without any value is a row of units, or the header again in a joined file.
            return header, [each for each in below if any(map(is_value, each.fields))]

    def words(row: Row) -> int:
        return sum(bool(field) and not is_number(field) for field in row.fields)

    first = next(
        row.line
        for row in data
        if (len(row.fields) == len(typical.fields) and _starts_like_data(row))
        or (words(row) <= words(typical) and sum(map(is_number, row.fields)) >= 2)
    )
    body = [row for row in data if first <= row.line <= last]
    margin = min(next(i for i, field in enumerate(row.fields) if field) for row in body)
    return None, [row._replace(fields=_unpadded(row.fields[margin:])) for row in body]


def _starts_like_data(row: Row) -> bool:
    return is_value(next(field for field in row.fields if field))


def _as_header(row: Row, width: int) -> list[str] | None:
    """The row as the names of about `width` columns, if it names x and y."""
    fields = [field for field in row.fields if not field.startswith(("(", "["))]  # not its units
    names = [_words(field) for field in (fields if len(row.fields) > width else row.fields)]
    x, y = _axis(names, "x"), _axis(names, "y")
    if not (x and y and x != y) or any(map(is_number, fields)):
        return None
    if max(*x, *y) >= width:
        return None  # a sentence
    return [""] * (len(names) == width - 1) + names  # R leaves the column of row names unnamed


def _unpadded(fields: list[str]) -> list[str]:
    return fields[: 1 + max(i for i, field in enumerate(fields) if field)]


def _unnamed_columns(body: list[Row]) -> list[str]:
    width = len(body[len(body) // 2].fields)
    if odd := next((row for row in body if len(row.fields) != width), None):
        raise InputError(
            f"line {odd.line} has {len(odd.fields)} fields where the others have {width}; "
            "the file may be truncated, or its decimal commas may be separators too"
        )
    if width == 2:
        return ["x", "y"]
    first, *_, last = zip(*(row.fields for row in body), strict=True)
    if width == 3 and len(set(last)) == 1:
        return ["x", "y", "z"]
    if width == 3 and first in [tuple(map(str, range(k, k + len(body)))) for k in (0, 1)]:
        return ["", "x", "y"]
    if width == 3 and _in_blocks(list(first)) and len(body) >= 8 * len(set(first)):
        return ["id", "x", "y"]
    raise InputError(
        f"the table is ambiguous: it has {width} columns, and no header that names x and y. It may "
        "be 3D, or have decimal commas between comma separators. Add a header such as cell_id,x,y"
    )


def _in_blocks(values: list[str]) -> bool:
    """Whether each value stands in one run of rows, as the ids of cells do."""
    return len(list(groupby(values))) == len(set(values)) <= len(values) / 3


def _numbers(cells: list[tuple[int, str]], separator: str) -> Array:
    """The fields as numbers, with NaN for what is none."""
    read = number_reader([cell for cell in cells if is_number(cell[1])], separator)
    return np.array([read(field) if is_number(field) else np.nan for _, field in cells])


def _long_table(header: list[str], body: list[Row], separator: str) -> Contents:
    if wide := next((row for row in body if any(row.fields[len(header) :])), None):
        raise InputError(
            f"line {wide.line} is ambiguous: it has more fields than the header has names. "
            "Are decimal commas used between comma separators?"
        )
    columns = [[(row.fields[i:] or [""])[0] for row in body] for i in range(len(header))]
    for axis in "xy":
        if len(found := _axis(header, axis)) > 1:
            names = " and ".join(repr(header[i]) for i in found)
            raise InputError(
                f"the table is ambiguous: {names} could both be {axis}; name one '{axis}'"
            )
    [x], [y] = _axis(header, "x"), _axis(header, "y")
    cells = [(row.line, columns[i][k]) for k, row in enumerate(body) for i in (x, y)]
    points = _numbers(cells, separator).reshape(-1, 2)

    napari = header[x].startswith("axis ")
    contents = Contents(y_down=napari or header[y] == "row" or header[x] == "vertex x")
    members: dict[str, list[int]] = {}
    for k, label in enumerate(_labels(header, columns, {x, y, *_axis(header, "z")}, napari)):
        members.setdefault(label, []).append(k)
    for label, rows in members.items():
        kind = (
            columns[header.index("shape type")][rows[0]].lower() if "shape type" in header else ""
        )
        if kind in ("path", "line"):
            contents.add(label, f"an open line (a napari {kind}), not a closed outline")
        elif any(len({columns[z][k] for k in rows}) > 1 for z in _axis(header, "z")):
            contents.add(label, "a 3D outline, whose z varies")
        else:
            fields = [cells[2 * k + i] for k in rows for i in (0, 1)]
            contents.add(label, partial(_shape, points[rows], fields, kind))
    return contents


def _labels(
    header: list[str], columns: list[list[str]], taken: set[int], napari: bool
) -> list[str]:
    """For each row, its cell: the id, and the frame too if there are several."""
    count = len(columns[0])
    named = [header.index(name) for name in (("index",) if napari else _IDS) if name in header]
    keys = [i for i in named if len(set(columns[i])) <= count / 2][:1]
    frames = [
        i
        for i, name in enumerate(header)
        if name in _FRAMES and 1 < len(set(columns[i])) <= count / 3
    ]
    if not keys and not frames:
        keys = [
            i for i, c in enumerate(columns) if i not in taken and len(set(c)) > 1 and _in_blocks(c)
        ]
        if len(keys) > 1:
            names = " and ".join(repr(header[i]) for i in keys)
            raise InputError(
                f"the table is ambiguous: {names} could both tell cells apart; name one cell_id"
            )
    return ["/".join(columns[i][k] for i in keys + frames) or "1" for k in range(count)]


def _one_cell_a_line(body: list[Row], separator: str) -> Contents:
    if len(body) >= 12 and len({len(row.fields) for row in body}) == 1 and len(body[0].fields) < 16:
        _unnamed_columns(body)  # a table of several columns, not Cellpose's: this says so
    contents = Contents()
    values = _numbers([(row.line, field) for row in body for field in row.fields], separator)
    lines = np.split(values, np.cumsum([len(row.fields) for row in body])[:-1])
    for number, (row, line) in enumerate(zip(body, lines, strict=True), 1):
        contents.add(str(number), partial(_shape, line, [(row.line, f) for f in row.fields], ""))
    return contents


def _shape(values: Array, fields: list[tuple[int, str]], kind: str) -> Shape:
    if np.isnan(values).any():
        line, field = fields[np.isnan(values).argmax()]
        fault = f"{field!r:.40} is not a finite number" if field else "a coordinate is missing"
        raise InputError(f"line {line}: {fault}")
    if values.size % 2:
        raise InputError(f"line {fields[-1][0]} has an odd count of numbers; is it truncated?")
    points = values.reshape(-1, 2)
    if kind == "ellipse" and len(points) == 4:  # napari gives the corners of its box
        a, b = np.diff(points[:3], axis=0) @ [1, 1j] / 2
        return Shape(Ellipse(abs(a), abs(b), tuple(points.mean(axis=0)), np.angle(a)))
    lengths = np.hypot(*np.diff(points, axis=0).T)
    gap = np.hypot(*(points[0] - points[-1]))
    if not kind and len(points) > 5 and gap > max(0.25 * lengths.sum(), 3 * lengths.max()):
        raise InputError(
            f"this is an open line: its ends are {gap:.4g} apart. If a straight side is meant to "
            "close it, repeat the first point at the end"
        )
    return Shape(points)
