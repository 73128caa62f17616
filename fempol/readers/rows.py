"""Delimited text as rows of fields and numbers, however it was typed or saved."""

import csv
import re
from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_TIDY = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "－": "-",
        "．": ".",
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u200b": None,
    }
)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,' ]\d{3})*[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_MISSING = re.compile(r"[+-]?(nan|inf|infinity|na|n/a|null|none|#n/a|#[a-z/0]+[!?])(?![a-z])", re.I)
_COMMENT = re.compile(r"\s*(?:#+|%+|//)")


class Row(NamedTuple):
    line: int
    fields: list[str]
    comment: bool


def is_number(field: str) -> bool:
    return len(field) < 60 and _NUMBER.fullmatch(field) is not None


def is_value(field: str) -> bool:
    """Whether it is a number, or what programs write where they have none."""
    return is_number(field) or _MISSING.fullmatch(field) is not None


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator: the one that yields the most numbers."""
    lines = []
    for number, line in enumerate(text.translate(_TIDY).split("\n"), 1):
        mark = None if _MISSING.match(line) else _COMMENT.match(line)
        if (line := line[mark.end() :] if mark else re.sub(r"\s+#(\s.*)?$", "", line)).strip():
            lines.append((number, line, bool(mark)))
    data = [line for _, line, comment in lines if not comment]
    sample = data[:: 1 + len(data) // 200]

    def merit(separator: str) -> tuple[int, int]:
        rows = [[field for field in _split(line, separator) if field] for line in sample]
        numbers = [sum(map(is_number, row)) for row in rows]
        usable = [(row, count) for row, count in zip(rows, numbers, strict=True) if count >= 2]
        return round(10 * len(usable) / max(len(rows), 1)), -sum(len(r) - n for r, n in usable)

    separator = max(_SEPARATORS, key=merit)
    rows = [Row(number, _split(line, separator), comment) for number, line, comment in lines]
    return [row for row in rows if any(row.fields)], separator


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [field.strip() for field in line.split(separator)]
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [field.strip() for field in fields]


def number_reader(fields: list[tuple[int, str]], separator: str) -> Callable[[str], float]:
    """Reads numbers with the decimal mark that these fields, each with its line, agree on."""
    evidence: dict[str, tuple[int, str]] = {}  # a field that proves each mark to be the decimal one
    doubtful: dict[str, tuple[int, str]] = {}  # a field in which it might group thousands
    plain = False
    for line, field in fields:
        marks = [character for character in field if character in ".,"]
        plain |= not marks
        if len(marks) > 1 and marks[0] == marks[-1]:
            evidence.setdefault("," if marks[0] == "." else ".", (line, field))
        elif marks:
            either = re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", field)
            (doubtful if either else evidence).setdefault(marks[-1], (line, field))
    if len(evidence) == 2 or (not evidence and len(doubtful) == 2):
        (a, first), (b, second) = (evidence or doubtful).values()
        raise InputError(
            f"line {a} has {first} but line {b} has {second}; use one decimal mark throughout"
        )
    if not evidence and plain and ("," in doubtful or ("." in doubtful and separator == ";")):
        [(line, field)] = doubtful.values()
        raise InputError(
            f"line {line}: {field} is ambiguous, as it may have decimals or a thousands separator; "
            "save the file without thousands separators, and with a fixed number of decimals"
        )
    decimal = next(iter(evidence or doubtful), ".")
    table = str.maketrans({",": None, ".": None, "'": None, " ": None} | {decimal: "."})
    return lambda field: float(field.translate(table))
