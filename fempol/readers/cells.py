"""`read_cell` and `read_cells`, which turn a file of any kind into cells."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from fempol.errors import InputError, listed, suggestion, warn
from fempol.shapes import Cell

from .cell_file import CellFile
from .common.options import Columns, Value, Values, reading
from .formats import Source


class Cells(dict[str, Cell]):
    """Cells by their labels. A label is text, but the whole number 7 finds "7" too."""

    def __missing__(self, label: Any) -> Cell:
        if label in self:
            return self[str(label)]
        raise KeyError(f"there is no cell {label!r}; {suggestion(str(label), list(self))}")

    def __contains__(self, label: Any) -> bool:
        return super().__contains__(str(label) if isinstance(label, Integral) else label)

    def get(self, label: Any, default: Any = None) -> Any:
        return self[label] if label in self else default  # noqa: SIM401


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

    >>> import numpy as np
    >>> round(read_cell(np.array([[0, 0], [8, 0], [0, 6]]), scale=0.5).area, 9)
    6.0
    """
    return one_cell(CellFile(path, **reading(locals())), label)


def one_cell(file: CellFile, label: str | int | None) -> Cell:
    """The cell with this label, or else the only one. The notes on it become warnings."""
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

    >>> import numpy as np
    >>> list(read_cells(np.kron([[0, 0, 0, 0], [0, 3, 7, 0], [0, 0, 0, 0]], np.ones((9, 9), int))))
    ['3', '7']
    """
    file = CellFile(path, **reading(locals()))
    cells, notes, failures = every_cell(file, file.labels)
    if not cells:
        raise next(iter(failures.values()))
    for note in (*file.notes(), *notes):
        warn(f"{file.name}: {note}")
    for failure in failures.values():
        warn(f"{failure}. This cell is left out")
    return cells


def every_cell(file: CellFile, labels: list[str]) -> tuple[Cells, list[str], dict[str, InputError]]:
    """The cells that can be used, the notes on them, and what is wrong with each of the others."""
    cells, remarks, failures = Cells(), dict[str, list[str]](), {}
    for label in labels:
        try:
            cells[label], notes = file.cell(label)
        except InputError as error:
            failures[label], notes = error, []
        for note in notes:
            remarks.setdefault(note, []).append(label)
    return cells, [f"cell {listed(k, 8)}: {note}" for note, k in remarks.items()], failures
