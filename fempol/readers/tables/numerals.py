"""Fields of text as numbers, whichever decimal mark they have."""

import re
from collections.abc import Sequence

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array

MISSING = re.compile(r"[+-]?(nan|inf|infinity|na|n/a|null|none|#n/a|#[a-z/0]+[!?])(?![a-z])", re.I)

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,' ]\d{3})*[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_ONES = str.maketrans("0123456789", "1" * 10)


def is_number(field: str) -> bool:
    return len(field) < 60 and _NUMBER.fullmatch(field) is not None


def is_value(field: str) -> bool:
    """Whether it is a number, or what programs write where they have none."""
    return is_number(field) or MISSING.fullmatch(field) is not None


def _patterns(text: str) -> list[str]:
    """Replaces each digit by 1. A million numbers leave a few patterns, each checked once."""
    text = "\n" + text
    for start in ("\n", "\n-", "\n+"):  # 0.123 cannot have a thousands separator, nor can 1111.111
        text = text.replace(f"{start}0.", f"{start}1111.").replace(f"{start}0,", f"{start}1111,")
    return text.translate(_ONES).split("\n")[1:]


def _numeric(patterns: list[str]) -> tuple[list[str], Array]:
    """The patterns of numbers, in the order of their first use, and which fields have them."""
    verdicts = {pattern: is_number(pattern) for pattern in dict.fromkeys(patterns)}
    found = [pattern for pattern, verdict in verdicts.items() if verdict]
    if len(found) == len(verdicts):
        return found, np.ones(len(patterns), bool)
    return found, np.fromiter(map(verdicts.__getitem__, patterns), bool, len(patterns))


def are_numbers(fields: Array) -> Array:
    return _numeric(_patterns("\n".join(fields.tolist())))[1][: len(fields)]


def numbers(fields: Array, lines: Sequence[int] | Array, separator: str) -> Array:
    """The fields as numbers, with NaN for any that is none. `lines` are theirs, for messages.

    All must have one decimal mark. If "1,200" could be read in two ways, the table is refused.
    """
    text = "\n".join(fields.tolist())
    patterns = _patterns(text)
    found, numeric = _numeric(patterns)

    def example(pattern: str) -> tuple[int, str]:
        k = patterns.index(pattern)
        return lines[k], fields[k]

    evidence: dict[str, str] = {}  # a pattern that proves each mark to be the decimal one
    doubtful: dict[str, str] = {}  # a pattern in which it might group thousands
    plain = False
    for pattern in found:
        marks = [character for character in pattern if character in ".,"]
        plain |= not marks
        if len(marks) > 1 and marks[0] == marks[-1]:
            evidence.setdefault("," if marks[0] == "." else ".", pattern)
        elif marks:
            either = re.fullmatch(r"[+-]?\d{1,3}[.,]\d{3}", pattern)
            (doubtful if either else evidence).setdefault(marks[-1], pattern)
    if len(evidence) == 2 or (not evidence and len(doubtful) == 2):
        (a, first), (b, second) = map(example, (evidence or doubtful).values())
        raise InputError(
            f"line {a} has {first} but line {b} has {second}; use one decimal mark throughout"
        )
    if not evidence and plain and ("," in doubtful or ("." in doubtful and separator == ";")):
        [(line, field)] = map(example, doubtful.values())
        raise InputError(
            f"line {line}: {field} is ambiguous, as it may have decimals or a thousands separator; "
            "save the file without thousands separators, and with a fixed number of decimals"
        )
    decimal = next(iter(evidence or doubtful), ".")
    if not numeric.all():
        text = "\n".join(fields[numeric[: len(fields)]].tolist())
    for mark in {",", ".", "'", " "} - {decimal}:
        text = text.replace(mark, "")
    text = text.replace(decimal, ".")
    values = np.full(len(fields), np.nan)
    if text:
        values[numeric] = np.fromiter(map(float, text.split("\n")), float)
    return values
