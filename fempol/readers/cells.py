"""From any file of shapes to cells."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from fempol.errors import InputError, listed, suggestion, warn
from fempol.shapes import Cell

from .cell_file import CellFile
from .common.options import Columns, Value, Values
from .formats import Source


def _as_label(key: Any) -> Any:
    return str(key) if isinstance(key, Integral) else key


class Cells(dict[str, Cell]):
    """Labels are text, but a whole number finds its label too."""

    def __missing__(self, label: Any) -> Cell:
        if label in self:
            return self[str(label)]
        raise KeyError(f"there is no cell {label!r}; {suggestion(str(label), list(self))}")

    def __contains__(self, label: Any) -> bool:
        return super().__contains__(_as_label(label))

    def get(self, label: Any, default: Any = None) -> Any:
        return super().get(_as_label(label), default)


def read_cell(
    path: Source,
    label: str | int | None = None,
    nucleus: Source | None = None,
    scale: float = 1,
    *,
    smoothing: float | None = None,
    background: Value | None = None,
    values: Values | None = None,
    columns: Columns | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    channel: int | str | None = None,
    nucleus_channel: int | str | None = None,
) -> Cell:
    """One cell from a table of coordinates, ImageJ ROIs, GeoJSON, a mask, or a closed surface.

    A 3D mask or a surface gives a solid cell.

    Args:
        path: The file, which may be compressed; or a mask as an array.
        label: Which cell, if the file holds several.
        nucleus: A second file, of nuclei, which are paired with cells by their overlap.
        scale: Multiplies every length. A mask's own calibration is reported, not applied.
        smoothing: As in `Outline`, in the file's units.
        background: A mask's background: a value, a colour, or "none".
        values: What a mask's values mean: "labels", "blobs", "outlines", "grey", "overlay", or
            classes such as {"cytoplasm": 1, "nucleus": 2, "border": 3}.
        columns: A table's column of x, that of y, and then any that tell cells apart, each by its
            name or its number from 1.
        axes: A stack's axes, such as "TYX" for frames or "YXC" for channels.
        spacing: A voxel's sides (dz, dy, dx), in place of the file's; only their ratios count. It
            also says that a stack with unnamed axes is a 3D image.
        channel: An image's channel of cells, by its name or counted from 0.
        nucleus_channel: Its channel of nuclei, or that of the image `nucleus`.
    """
    file = CellFile(
        path,
        nucleus,
        scale,
        smoothing,
        nucleus_channel,
        background=background,
        values=values,
        columns=columns,
        axes=axes,
        spacing=spacing,
        channel=channel,
    )
    if label is None and len(file.labels) > 1:
        raise InputError(
            f"{file.name} holds {len(file.labels)} cells, so choose one by its label: "
            f"{listed(file.labels, 30)}"
        )
    cell, notes = file.cell(file.labels[0] if label is None else str(label))
    for note in (*file.notes(mention_others=label is None), *notes):
        warn(f"{file.name}: {note}")
    return cell


def read_cells(
    path: Source,
    nucleus: Source | None = None,
    scale: float = 1,
    *,
    smoothing: float | None = None,
    background: Value | None = None,
    values: Values | None = None,
    columns: Columns | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    channel: int | str | None = None,
    nucleus_channel: int | str | None = None,
) -> dict[str, Cell]:
    """Every cell of a file by its label. A cell that cannot be used is left out, with a warning.

    The arguments are those of `read_cell`.
    """
    file = CellFile(
        path,
        nucleus,
        scale,
        smoothing,
        nucleus_channel,
        background=background,
        values=values,
        columns=columns,
        axes=axes,
        spacing=spacing,
        channel=channel,
    )
    cells, failures = Cells(), []
    remarks: dict[str, list[str]] = {}
    for label in file.labels:
        try:
            cells[label], notes = file.cell(label)
        except InputError as error:
            failures.append(error)
            continue
        for note in notes:
            remarks.setdefault(note, []).append(label)
    if not cells:
        raise failures[0]
    about_cells = [f"cell {listed(labels, 8)}: {note}" for note, labels in remarks.items()]
    for note in (*file.notes(), *about_cells):
        warn(f"{file.name}: {note}")
    for failure in failures:
        warn(f"{failure}. This cell is left out")
    return cells
