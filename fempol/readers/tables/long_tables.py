"""Tables with a row for each point, and columns that tell cells, frames and nuclei apart."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.shapes import CENTRES, Contents, Shape

from .grouping import changes, codes, in_blocks, outlines
from .headers import SETTLE, column_called, columns_of, coordinates, words
from .rows import Rows
from .traces import traced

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
_FRAMES = ("frame", "t", "time", "slice")  # always part of a label
_PLACES = (  # part of it where ids are used again
    *("timepoint", "time point", "time index", "frame id", "frame index", "frame number"),
    *("fov", "field", "field of view", "well", "site", "tile"),
)
_NUCLEUS = {"nucleus", "nuclei", "nuclear", "nuc"}


def long_table(header: list[str], body: Rows, chosen: Sequence[str] = ()) -> Contents:
    """`chosen` names the columns of x and y, and then any that tell cells apart."""
    wide = body.widths > len(header)
    if wide.any() and (wide := body.trimmed().widths > len(header)).any():
        raise InputError(
            f"line {body.lines[wide.argmax()]} is ambiguous: it has more fields than the header "
            "has names. Are decimal commas used between comma separators?"
        )
    x, y, *keys = [column_called(name, header) for name in chosen] or coordinates(header)
    table = _Table(header, body, x, y)
    napari = table.names[x].startswith("axis ")
    y_down = napari or table.names[y] == "row" or table.names[x] == "vertex x"
    contents = Contents(y_down=y_down, origin=CENTRES if napari else None)
    compartment, nuclear = table.compartments(keys)
    rows = np.flatnonzero(~nuclear)
    keys = keys or table.keys(rows, compartment)
    needed = table.add(contents, rows, keys, [] if compartment is None else [compartment])
    if nuclear.any():
        contents.nuclei = Contents()
        table.add(contents.nuclei, np.flatnonzero(nuclear), keys + needed, [])
    return contents


class _Table:
    def __init__(self, header: list[str], body: Rows, x: int, y: int) -> None:
        self._header, self._body, self._xy = header, body, (x, y)
        self.names = [words(name) for name in header]
        self._depths = [i for i in columns_of(self.names, "z") if i not in self._xy]
        self._points = body.numbers(self._xy)
        self._columns = {i: body.column(i) for i in range(len(header)) if i not in self._xy}
        self._others = [i for i in self._columns if i not in self._depths]

    def compartments(self, keys: list[int]) -> tuple[int | None, Array]:
        """The column that says "nucleus" or one other word, if there is one, and where it does."""
        for i in self._others:
            column = self._columns[i]
            if i not in keys and len(set(column[:: 1 + len(column) // 100])) <= 3:
                values = set(column.tolist()) - {""}
                if (
                    len(values) == 2
                    and len(own := [v for v in values if words(v) in _NUCLEUS]) == 1
                ):
                    return i, column == own[0]
        return None, np.zeros(len(self._points), bool)

    def keys(self, rows: Array, compartment: int | None) -> list[int]:
        """The columns that label a cell: its id, and the frame too if there are several."""
        columns = {i: self._columns[i][rows] for i in self._others if i != compartment}

        def count(*which: int) -> int:
            return codes(*(columns[i] for i in which)).max() + 1 if which else 1

        ids = ("index",) if self.names[self._xy[0]].startswith("axis ") else _IDS
        named = (i for name in ids for i in columns if self.names[i] == name)
        keys = [*islice((i for i in named if count(i) <= len(rows) / 2), 1)]
        keys += [i for i in columns if self.names[i] in _FRAMES and 1 < count(i) <= len(rows) / 3]
        if not keys:
            keys = [
                i for i, column in columns.items() if changes(column).any() and in_blocks(column)
            ]
            if len(keys) > 1:
                names = " and ".join(repr(self._header[i] or f"column {i + 1}") for i in keys)
                raise InputError(
                    f"the table is ambiguous: {names} could both tell cells apart. {SETTLE}"
                )
        for i in columns:
            if self.names[i] in _PLACES and count(*keys) < count(*keys, i) <= len(rows) / 3:
                keys.append(i)
        return keys

    def add(self, contents: Contents, rows: Array, keys: list[int], title: list[int]) -> list[int]:
        """Adds the outlines in these rows, and returns the further columns that label them."""
        columns = self._columns
        others = {i: columns[i][rows] for i in self._others if i not in keys}
        groups, needed = outlines(
            self._points[rows], self._body.lines[rows], [columns[i][rows] for i in keys], others
        )
        kinds = columns.get(self.names.index("shape type")) if "shape type" in self.names else None
        depths = [codes(columns[i]) for i in self._depths]
        places = [i for i in self._others if self.names[i] in (*_FRAMES[:3], *_PLACES)]
        places = [i for i in places if changes(columns[i]).any() and len(groups) > 1]
        for group in groups:
            own = rows[group.rows]
            first = int(own[0])
            parts = [columns[i][first] for i in keys + needed or title]
            label = "/".join(parts + [str(group.number)] * bool(group.number)) or "1"
            kind = "" if kinds is None else kinds[first].lower()
            if kind in ("path", "line"):
                contents.add(label, f"an open line (a napari {kind}), not a closed outline")
            elif any(np.ptp(depth[own]) for depth in depths):
                contents.add(label, "a 3D outline, whose z varies")
            else:
                place = {self.names[i]: columns[i][first] for i in places}
                family = {f"column {i}": columns[i][first] for i in keys + needed}
                shape = partial(self._shape, own, kind)
                contents.add(label, shape, place, family)
        return needed

    def _shape(self, rows: Array, kind: str) -> Shape:
        return traced(self._points[rows], partial(self._field, rows), kind)

    def _field(self, rows: Array, k: int) -> tuple[int, str]:
        """The line and the text of the kth coordinate in these rows."""
        row = self._body.take(rows[k // 2 :][:1])
        return row.lines[0], row.column(self._xy[k % 2])[0]
