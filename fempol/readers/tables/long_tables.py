"""Tables with a row for each point, and columns that tell cells, frames and nuclei apart."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.shapes import CENTRES, Contents
from fempol.readers.common.source import LARGEST

from .frames import FIELDS, add_sightings, frames_in_comments
from .grouping import changes, codes, in_blocks, outlines
from .headers import SETTLE, column_called, columns_of, coordinates, words
from .numerals import is_number, is_value
from .rows import Rows
from .traces import traced

log = logging.getLogger(__name__)

# The names of columns, as `words` gives them.
_IDS = "cell id", "cellid", "cell", "label id", "label", "roi", "object id", "object", "id", "name"
_FRAMES = ("frame", "t", "time", "slice")  # always part of a label
_PLACES = (  # part of a label only where ids are used again
    *("timepoint", "time point", "time index", "frame id", "frame index", "frame number"),
    *FIELDS,
)
_NUCLEUS = {"nucleus", "nuclei", "nuclear", "nuc"}


def long_table(
    header: list[str], body: Rows, chosen: Sequence[str] = (), counted: bool = False
) -> Contents:
    """The outlines in a table.

    `chosen` names the columns of x and y, and then any that tell cells apart. `counted` says that
    each outline came after its count of points, as in QuimP's files.
    """
    wide = body.widths > len(header)
    if wide.any() and (wide := body.trimmed().widths > len(header)).any():
        raise InputError(
            f"line {body.lines[wide.argmax()]} is ambiguous: it has more fields than the header "
            "has names. Are decimal commas used between comma separators?"
        )
    x, y, *keys = [column_called(name, header) for name in chosen] or coordinates(header)
    table = _Table(header, body, x, y, counted)
    napari = table.names[x].startswith("axis ")
    y_down = napari or table.names[y] == "row" or table.names[x] == "vertex x"
    y_down |= any("QuimP" in row.fields[0] for row in body.comments[:1])
    contents = Contents(y_down=y_down, origin=CENTRES if napari else None)
    compartment, nuclear = table.compartments(keys)
    rows = np.flatnonzero(~nuclear)
    keys = keys or table.keys(rows, compartment)
    table.check_keys(keys)
    needed = table.add(contents, rows, keys, [] if compartment is None else [compartment])
    labels = " and ".join(map(table.title, keys + needed)) or "no column"
    log.info("x is %s, y is %s, and labels come from %s", table.title(x), table.title(y), labels)
    ids = [table.names[i] for i in keys if table.names[i] != "index"]
    add_sightings(contents, table.per_outline(), ids, body.separator)
    if nuclear.any():
        contents.nuclei = Contents()
        table.add(contents.nuclei, np.flatnonzero(nuclear), keys + needed, [])
    return contents


def _spelled_alike(column: Array) -> Array:
    """Gives a time that is written in several ways, as 2 and 2.0, its first spelling throughout."""
    first: dict[str, str] = {}
    spelling = {
        field: first.setdefault(re.sub(r"[.,]0*$|([.,]\d*[1-9])0+$", r"\1", field), field)
        for field in dict.fromkeys(column.tolist())
    }
    return column if len(first) == len(spelling) else np.array([*map(spelling.get, column)], object)


class _Table:
    """A long table's columns, by their index."""

    def __init__(self, header: list[str], body: Rows, x: int, y: int, counted: bool) -> None:
        self._header, self._body, self._xy = [*header, "# Frame"], body, (x, y)
        self.names = [words(name) for name in header]
        self._depths = [i for i in columns_of(self.names, "z") if i not in self._xy]
        self._points = body.numbers(self._xy)
        self._points[np.abs(self._points) > LARGEST] = np.nan
        self._columns = {i: body.column(i) for i in range(len(header)) if i not in self._xy}
        self._others = [i for i in self._columns if i not in self._depths]
        for i in (i for i in self._others if self.names[i] in _FRAMES):
            self._columns[i] = _spelled_alike(self._columns[i])
        self._rows: dict[str, Array] = {}  # those of each outline that was last added
        if (frames := frames_in_comments(body)) is not None:
            self.names.append("frame" if counted else "comment")
            self._columns[len(header)] = frames
            self._others += [len(header)] * counted

    def title(self, i: int) -> str:
        return repr(self._header[i]) if self._header[i] else f"column {i + 1}"

    def compartments(self, keys: list[int]) -> tuple[int | None, Array]:
        """Finds a column with two values, one of them "nucleus", and marks the nuclei's rows."""
        for i in self._others:
            column = self._columns[i]
            if i not in keys and len(set(column[:: 1 + len(column) // 100])) <= 3:
                values = set(column.tolist()) - {""}
                own = [value for value in values if words(value) in _NUCLEUS]
                if len(values) == 2 and len(own) == 1:
                    return i, column == own[0]
        return None, np.zeros(len(self._points), bool)

    def keys(self, rows: Array, compartment: int | None) -> list[int]:
        """The columns that label a cell: its id, and the frame too if there are several.

        An outline has at least three rows, which rules out columns that number the points.
        """
        columns = {i: self._columns[i][rows] for i in self._others if i != compartment}

        def count(*which: int) -> int:
            return codes(*(columns[i] for i in which)).max() + 1 if which else 1

        ids = ("index",) if self.names[self._xy[0]].startswith("axis ") else _IDS
        named = (i for name in ids for i in columns if self.names[i] == name)
        keys = [*islice((i for i in named if count(i) <= len(rows) / 2), 1)]
        keys += [i for i in columns if self.names[i] in _FRAMES and 1 < count(i) <= len(rows) / 3]
        if not keys:
            blocks = [i for i in columns if count(i) > 1 and in_blocks(columns[i])]
            keys = blocks[:1]
            # Columns that change together, such as a frame and its time, say the same.
            if count(*blocks) > min(map(count, blocks), default=1):
                names = " and ".join(map(self.title, blocks))
                raise InputError(
                    f"the table is ambiguous: {names} could tell cells apart. {SETTLE}"
                )
        for i in columns:
            if self.names[i] in _PLACES and count(*keys) < count(*keys, i) <= len(rows) / 3:
                keys.append(i)
        return keys

    def check_keys(self, keys: list[int]) -> None:
        """Refuses a stray value among ids or times, which would take a point out of its outline."""
        for i in keys:
            counts = Counter(self._columns[i].tolist())
            numeric = all(is_number(value) for value, count in counts.items() if count >= 3)
            for value in (v for v, count in counts.items() if count < 3 and not is_number(v)):
                is_sum = value == self._columns[i][-1]  # a last row such as "Total" is only noted
                if not value or is_value(value) or (numeric and not is_sum):
                    line = self._body.lines[self._columns[i] == value][0]
                    raise InputError(f"line {line}: {self.title(i)} has a stray {value!r:.40}")

    def add(self, contents: Contents, rows: Array, keys: list[int], title: list[int]) -> list[int]:
        """Adds the outlines in these rows, and returns the further columns that label them.

        The columns `title` give the label if no column tells outlines apart.
        """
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
                shape = partial(traced, self._points[own], partial(self._field, own), kind)
                self._rows[contents.add(label, shape, place, family)] = own
        return needed

    def per_outline(self) -> dict[str, list[str]]:
        """By name, the columns with one value in each outline, and those values."""
        first = [own[0] for own in self._rows.values()]
        rows = np.concatenate([np.empty(0, int), *self._rows.values()])
        own = np.repeat(first, [*map(len, self._rows.values())]).astype(int)
        uniform = (i for i, column in self._columns.items() if (column[rows] == column[own]).all())
        return {self.names[i]: self._columns[i][first].tolist() for i in uniform}

    def _field(self, rows: Array, k: int) -> tuple[int, str]:
        """The line and the text of the kth coordinate in these rows."""
        row = self._body.take(rows[k // 2 :][:1])
        return row.lines[0], row.column(self._xy[k % 2])[0]
