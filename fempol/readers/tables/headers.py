"""Where a table's data begin and end, and which of its columns are the coordinates."""

import re
from collections.abc import Sequence

import numpy as np

from fempol.errors import InputError, listed, suggestion
from fempol.fields import Array

from .numerals import are_numbers, is_number, is_value
from .rows import Row, Rows

SETTLE = "Say which columns are x, y and the cell's id with columns=, by name or number from 1"


def words(name: str) -> str:
    """A column's name in lower case, without its unit and its punctuation."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", "", name))
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def columns_of(names: list[str], axis: str) -> list[int]:
    """The columns that may hold this coordinate. `names` are the `words` of the header."""
    if len(napari := sorted((n, i) for i, n in enumerate(names) if n.startswith("axis "))) > 1:
        return [napari[-k][1] for k, name in enumerate("xyz"[: len(napari)], 1) if name == axis]
    exact = {"x": ("x", "col", "column"), "y": ("y", "row"), "z": ("z",)}[axis]
    for choices in ((axis, f"vertex {axis}"), exact, (f"{axis} coord", f"{axis} coordinate")):
        if found := [i for i, name in enumerate(names) if name in choices]:
            return found
    return [i for i, name in enumerate(names) if axis in name.split()]


def coordinates(header: list[str]) -> tuple[int, int]:
    """The columns of x and y, by their names."""
    found = [columns_of([words(name) for name in header], axis) for axis in "xy"]
    for axis, columns in zip("xy", found, strict=True):
        if len(columns) > 1:
            names = " and ".join(repr(header[i]) for i in columns)
            raise InputError(f"the table is ambiguous: {names} could both be {axis}. {SETTLE}")
    return found[0][0], found[1][0]


def column_called(name: str, header: list[str]) -> int:
    """The column that a user means by a name, or by a number from 1."""
    if found := _called(name, header):
        if len(found) > 1:
            raise InputError(f"several columns are called {name!r}; give its number, from 1")
        return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    hint = suggestion(name, filter(None, header)) if any(header) else "it has no header"
    raise InputError(
        f"the table has no column {name!r} among its {len(header)}, numbered from 1; {hint}"
    )


def _called(name: str, header: list[str]) -> list[int]:
    exact = [i for i, each in enumerate(header) if each == name]
    return exact or [i for i, each in enumerate(header) if each and words(each) == words(name)]


def header_and_body(rows: Rows, wanted: Sequence[str] = ()) -> tuple[list[str] | None, Rows]:
    """Splits a table into its header, or None if it has none, and its rows of data.

    The header is the last row or comment above the data that has the `wanted` names, or else x and
    y. Titles and footers are passed over, but a damaged row at either end stays, to be reported.
    """
    sample = map(rows.row, range(0, len(rows), 1 + len(rows) // 1000))
    if not (numeric := [row for row in sample if _is_numeric(row)]):
        raise InputError(
            "no rows of coordinates were found; expected columns of x and y, or a format that "
            "docs/geometries.md lists"
        )
    typical = numeric[len(numeric) // 2]
    width = len(typical.fields)
    end = next(
        k + 1
        for k in reversed(range(len(rows)))
        if _starts_like_data(row := rows.row(k)) or _is_numeric(row)
    )
    rows = rows.take(np.s_[:end])
    # A row with a number where the typical one has its first is data; only the rest need a look.
    sure = are_numbers(rows.column([*map(is_number, typical.fields)].index(True)))
    unsure = {k: rows.row(k) for k in np.flatnonzero(~sure).tolist()}
    texts = {k: row for k, row in unsure.items() if not any(map(is_value, row.fields))}

    above = sorted(row for row in (*unsure.values(), *rows.comments) if row.line < typical.line)
    names = [name for name in wanted if not name.isdecimal()]
    for row in reversed(above):
        if header := _as_header(row, width, names):
            top = next(each.line for each in above if each.fields == row.fields)
            _refuse_other_headers(row, [*texts.values()], rows.lines[sure], top)
            # A row without any value is a row of units, or the header again in a joined file.
            kept = rows.lines > top
            kept[list(texts)] = False
            return header, rows.take(kept)
    if names:
        titles = [row.fields for row in above if len(row.fields) >= width - 1]
        for name in names:
            column_called(name, titles[-1] if titles else [""] * width)

    first = next(
        k
        for k, row in enumerate(map(rows.row, range(len(rows))))
        if (len(row.fields) == width and _starts_like_data(row))
        or (_word_count(row) <= _word_count(typical) and _is_numeric(row))
        or len(row.fields) > 3 * _word_count(row) + row.fields.count("") + 3  # a damaged long row
    )
    return None, rows.take(np.s_[first:]).trimmed(margin=not wanted)


def _refuse_other_headers(header: Row, texts: list[Row], data: Array, top: int) -> None:
    """Refuses a file that joins several tables whose columns are in different orders."""
    for row in texts:
        if row.fields == header.fields or sorted(row.fields) != sorted(header.fields):
            continue
        low, high = sorted((row.line, top))
        if np.searchsorted(data, low) < np.searchsorted(data, high):
            raise InputError(
                f"line {row.line} names the columns {listed(row.fields, 8)}, but line {top} has "
                "them in another order; save each table in a file of its own"
            )


def _is_numeric(row: Row) -> bool:
    return sum(map(is_number, row.fields[:200])) >= 2


def _word_count(row: Row) -> int:
    return sum(bool(field) and not is_number(field) for field in row.fields)


def _starts_like_data(row: Row) -> bool:
    return is_value(next(field for field in row.fields if field))


def _as_header(row: Row, width: int, wanted: list[str]) -> list[str] | None:
    """The row as a header of about `width` columns, or None if it lacks the wanted names."""
    fields = [field for field in row.fields if not field.startswith(("(", "["))]  # not its units
    if any(map(is_number, fields)):
        return None
    header = fields if len(row.fields) > width else row.fields
    if wanted:
        found = [_called(name, header) for name in wanted]
    else:
        found = [columns_of([words(name) for name in header], axis) for axis in "xy"]
        if found[0] == found[1]:
            return None
        if sum(bool(re.fullmatch(r"x \d+", words(name))) for name in header) > 2:
            return None  # x_0, y_0, x_1 and so on: each row is a whole outline
    if not all(found) or max(map(max, found)) >= width or width > 2 * len(header) + 2:
        return None  # a sentence
    return [""] * (len(header) == width - 1) + header  # R leaves the column of row names unnamed
