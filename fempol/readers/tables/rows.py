"""Delimited text as rows of fields, however it was typed or saved."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from fempol.fields import Array

from .numerals import MISSING, is_number, numbers

log = logging.getLogger(__name__)

_SEPARATORS = ("\t", ";", "|", ",", " ")
_TIDY = str.maketrans("−–－．０１２３４５６７８９\u00a0\u202f\u2009", "---.0123456789   ", "\u200b")
_COMMENT = re.compile(r"\s*(?:#+|%+|//)")


class Row(NamedTuple):
    line: int
    fields: list[str]


@dataclass(frozen=True)
class Rows:
    """A table's non-empty rows. All fields lie in one array, so that taking a column is cheap."""

    fields: Array  # of strings, and one empty string at the end
    starts: Array  # of each row in `fields`
    widths: Array  # its count of fields
    lines: Array  # counted from 1
    separator: str
    comments: list[Row]

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, k: int) -> Row:
        start = self.starts[k]
        return Row(int(self.lines[k]), self.fields[start : start + self.widths[k]].tolist())

    def column(self, i: int) -> Array:
        return self.fields[self._index(i)]

    def _index(self, i: int) -> Array:
        return np.where(i < self.widths, self.starts + i, -1)

    def take(self, which: Array | slice) -> Self:
        starts, widths, lines = self.starts[which], self.widths[which], self.lines[which]
        return replace(self, starts=starts, widths=widths, lines=lines)

    def trimmed(self, margin: bool = False) -> Self:
        """Drops empty fields at the rows' ends and, with `margin`, empty columns on the left."""
        filled = np.flatnonzero(self.fields.astype(bool))
        first = filled[np.searchsorted(filled, self.starts)]
        last = filled[np.searchsorted(filled, self.starts + self.widths) - 1]
        starts = self.starts + ((first - self.starts).min() if margin else 0)
        return replace(self, starts=starts, widths=last + 1 - starts)

    def raveled(self) -> tuple[Array, Array]:
        """Every field in order, and the line of each."""
        offsets = np.repeat(self.starts - np.cumsum(self.widths) + self.widths, self.widths)
        return self.fields[offsets + np.arange(len(offsets))], np.repeat(self.lines, self.widths)

    def numbers(self, columns: Iterable[int]) -> Array:
        """These columns side by side, read with one decimal mark; NaN for what is no number."""
        index = np.column_stack([self._index(i) for i in columns])
        lines = np.repeat(self.lines, index.shape[1])
        return numbers(self.fields[index.ravel()], lines, self.separator).reshape(index.shape)


def split_rows(text: str) -> Rows:
    """Splits a text into rows and comments, at the separator that yields the most numbers."""
    if not text.isascii():
        text = re.sub("[^\0-\x7f]+", lambda odd: odd[0].translate(_TIDY), text)
    lines, comments = text.split("\n"), []
    if any(mark in text for mark in ("#", "%", "//")):
        for k, line in enumerate(lines):
            if (mark := _COMMENT.match(line)) and not MISSING.match(line):
                comments.append((k + 1, line[mark.end() :]))
                lines[k] = ""
            elif "#" in line:
                lines[k] = re.sub(r"(?<=\s)#(\s.*)?$", "", line)
    filled = list(map(bool, map(str.strip, lines)))
    used, data = np.flatnonzero(filled), list(compress(lines, filled))
    separator = _separator(data[:: 1 + len(data) // 200])

    log.debug("fields are separated by %r", separator)
    if separator != " " and '"' not in text:  # one call splits a long table several times faster
        fields = separator.join([*data, ""]).split(separator)
        widths = np.array([line.count(separator) + 1 for line in data], int)
    else:
        fields, widths = _joined(data, separator)
    every = np.fromiter(map(str.strip, fields), object, len(fields))
    starts = np.cumsum(widths) - widths
    remarks = [
        Row(number, [field.strip() for field in next(_split([line], separator))])
        for number, line in comments
        if line.strip()
    ]
    rows = Rows(every, starts, widths, used + 1, separator, remarks)
    if all(every[starts]):
        return rows
    return rows.take(np.add.reduceat(every.astype(bool), starts) > 0)


def _separator(sample: list[str]) -> str:
    """The one that gives most rows two numbers, and then leaves the fewest other fields."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [[f.strip() for f in row[:200] if f.strip()] for row in _split(sample, separator)]
        counts = [sum(map(is_number, row)) for row in rows]
        usable = [(row, count) for row, count in zip(rows, counts, strict=True) if count >= 2]
        return round(10 * len(usable) / max(len(rows), 1)), -sum(len(r) - n for r, n in usable)

    return max(_SEPARATORS, key=merit)


def _joined(lines: list[str], separator: str) -> tuple[list[str], Array]:
    """All fields with an empty one after them, and each line's count of them."""
    # One reader for all lines is quicker, unless a stray quotation mark makes it join two.
    quick = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for source in (quick, _split(lines, separator))[separator == " " :]:
        fields, widths = [], []
        with suppress(csv.Error):
            for row in source:
                fields += row
                widths.append(len(row))
        if len(widths) == len(lines):
            break
    return [*fields, ""], np.array(widths, int)


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    for line in lines:
        if '"' not in line:
            yield line.split(None if separator == " " else separator)
            continue
        line = " ".join(line.split()) if separator == " " else line
        try:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            yield [line]


def as_text(table: Iterable[Iterable[object]]) -> str:
    """Rows of any values, such as a spreadsheet's, as text that `split_rows` reads."""

    def field(value: object) -> str:
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        return " ".join(str(value).split())

    return "\n".join("\t".join(["" if v is None else field(v) for v in row]) for row in table)
