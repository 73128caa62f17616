"""The readers' options, which settle how a file is read where it could mean several things.

`READING`, `FILMING` and `GROUPS` declare each option once. A case file's keys and the command's
flags are derived from them, and a test holds the public functions' signatures to them.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any, Self

from fempol.errors import InputError, positive, suggestion
from fempol.options import Option, by_name

Value = int | str
"""A pixel's value: a whole number, or a colour such as "white", "#0c0c0c" or "rgb(12,12,12)"."""
Values = str | Mapping[str, Value | Sequence[Value]]
Columns = str | Sequence[str | int]

MEANINGS = ("labels", "blobs", "outlines", "grey", "overlay")
CLASSES = ("cytoplasm", "nucleus", "border")
_BY_CLASS = "cytoplasm=1,nucleus=2,border=3"
_HINT = f"classes such as {_BY_CLASS}; nucleus=holes and nucleus=none say what holes are"
_ITEM = r"(?:[^,;(]|\([^)]*\))+"  # of a list; the commas of a colour do not end it

OF_IMAGES = by_name(
    Option("background", "name", "a mask's background: a value, a colour, or none"),
    Option("values", "names", f"what a mask's values mean: {', '.join(MEANINGS)}, or {_HINT}"),
    Option("axes", "name", "a stack's axes, such as TYX for frames or CYX for channels"),
    Option("spacing", "numbers", "a voxel's sides dz dy dx, which also say that a stack is 3D"),
    Option("channel", "name", "an image's channel of cells, by name or counted from 0"),
    Option("nucleus_channel", "name", "its channel of nuclei"),
)
READING = by_name(
    Option("label", "name", "which cell of the file"),
    Option("nucleus", "name", "a file of nuclei; for a mesh, the group to leave out"),
    Option("scale", "number", "multiplies the file's lengths", 1),
    Option("smoothing", "number", "length over which to smooth, in the file's units; 0 for none"),
    Option("columns", "names", "a table's columns of x, of y, and any that tell cells apart"),
    *OF_IMAGES.values(),
)
FILMING = by_name(
    Option("film", "switch", "whether the file is a film", otherwise="if interval or t is given"),
    Option("interval", "number", "the time between a film's frames", otherwise="the file's own"),
    Option("t", "numbers", "the time of each of a film's frames"),
)
GROUPS = by_name(
    Option("membrane", "name", "a mesh's group that is membrane", otherwise="the outer boundary"),
    Option("cytoplasm", "name", "a mesh's group of elements to keep", otherwise="all"),
    READING["nucleus"],
)


def reading(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's arguments, or of a case's settings, that say how to read a file."""
    return {name: arguments[name] for name in READING if name in arguments and name != "label"}


@dataclass(frozen=True)
class Options:
    """The options that the reader of one file needs, checked, and each in a single form."""

    background: str | None = None
    values: str | None = None  # one of MEANINGS, or "classes"
    columns: tuple[str, ...] | None = None
    axes: str | None = None
    channel: str | None = None
    spacing: tuple[float, float, float] | None = None
    classes: dict[str, list[str]] = field(default_factory=dict)  # the values of each of CLASSES
    besides: str | None = None  # the channel of nuclei, so that the cells are in the other
    inherited: bool = False  # they were given for another file, and need not apply to this one

    @classmethod
    def of(cls, values: Values | None = None, **given: Any) -> Self:
        """From the options as a user gave them, with None for those that were left out."""
        forms: dict[str, Any] = {"columns": _columns, "axes": _axes, "spacing": _spacing}
        given = {k: forms.get(k, partial(word, k))(v) for k, v in given.items() if v is not None}
        meaning, classes = (None, {}) if values is None else _meaning(values)
        return cls(values=meaning, classes=classes, **given)

    def for_nuclei(self, channel: int | str | None) -> "Options":
        """The options for the nuclei's file or channel, which is laid out as the cells' is."""
        channel = None if channel is None else word("nucleus_channel", channel)
        return Options(None, None, self.columns, self.axes, channel, self.spacing, inherited=True)

    def allow(self, source: str, *names: str) -> None:
        """Refuses every option but the named ones, since this kind of source would ignore it."""
        given = {"nucleus_channel": self.channel if self.inherited else self.besides}
        for name, value in (given if self.inherited else given | vars(self)).items():
            if value is not None and name in READING and name not in names:
                raise InputError(f"{name} does not apply to {source}; leave it out")


def word(name: str, value: Any) -> str:
    """A name or a whole number, as text."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(f"{name} must be text or a whole number, not {value!r:.60}")
    return str(value).strip()


def _several(name: str, value: Any) -> list[str]:
    items = re.findall(_ITEM, value) if isinstance(value, str) else value
    return [word(name, item) for item in (items if isinstance(items, list | tuple) else [items])]


def _columns(columns: Columns) -> tuple[str, ...]:
    names = tuple(_several("each of columns", columns))
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            "columns must name the column of x, that of y, and then any that tell cells apart, "
            f"as in 'x,y,cell_id', not {columns!r:.60}"
        )
    return names


def _axes(axes: str) -> str:
    letters = word("axes", axes).upper()
    if not {"X", "Y"} <= set(letters) <= set("TZCYXS") or len(set(letters)) < len(letters):
        raise InputError(
            "axes must have a letter for each axis, as in 'TYX': Y and X, and any of T (frames), "
            f"Z (depth), C (channels) and S (colours), not {axes!r:.60}"
        )
    return letters


def _spacing(spacing: Any) -> tuple[float, float, float]:
    try:
        dz, dy, dx = spacing
    except (TypeError, ValueError):
        raise InputError(f"spacing must be a triple (dz, dy, dx), not {spacing!r:.60}") from None
    return positive("spacing", dz), positive("spacing", dy), positive("spacing", dx)


def _meaning(values: Values) -> tuple[str, dict[str, list[str]]]:
    if isinstance(values, str) and "=" not in values:
        if (meaning := values.strip().lower().replace("gray", "grey")) not in MEANINGS:
            raise InputError(
                f"values cannot be {values!r:.60}; it is one of {', '.join(MEANINGS)}, or it gives "
                f"the classes, as in {_BY_CLASS!r}"
            )
        return meaning, {}
    if isinstance(values, str):
        _, *parts = re.split(r"(\w+)\s*=", values)
        values = dict(zip(parts[::2], (part.strip() for part in parts[1::2]), strict=True))
    if not isinstance(values, Mapping):
        raise InputError(f"values must be text or a dictionary of classes, not {values!r:.60}")
    for name in values:
        if name not in CLASSES:
            raise InputError(f"values has no class {name!r}; {suggestion(str(name), CLASSES)}")
    classes = {name: _several(f"the value of the {name}", each) for name, each in values.items()}
    every = [value for each in classes.values() for value in each]
    if not classes or not all(classes.values()) or len(set(every)) < len(every):
        raise InputError("values must give each class a value of its own, as in 'cytoplasm=1'")
    return "classes", classes
