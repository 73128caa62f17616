"""From any file of shapes to cells."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import FempolWarning, InputError, listed, non_negative, positive, suggestion
from ..shapes import Cell, Curve
from ..shapes.curves import moved
from ..shapes.outline import fitted
from .formats import Source, name_of_source, others, read_contents
from .nuclei import Nuclei, clear_of
from .options import Columns, Options, Value, Values
from .shapes import Contents, Ring
from .source import naming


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
    channel: int | str | None = None,
    nucleus_channel: int | str | None = None,
) -> Cell:
    """One cell from a table of coordinates, an ImageJ ROI or ROI set, GeoJSON, or a mask.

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
        channel=channel,
    )
    if label is None and len(file.labels) > 1:
        raise InputError(
            f"{file.name} holds {len(file.labels)} cells, so choose one by its label: "
            f"{listed(file.labels, 30)}"
        )
    cell, notes = file.cell(file.labels[0] if label is None else str(label))
    for note in (*file.notes(mention_others=label is None), *notes):
        warnings.warn(f"{file.name}: {note}", FempolWarning, stacklevel=2)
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
        channel=channel,
    )
    cells, failures = {}, []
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
        warnings.warn(f"{file.name}: {note}", FempolWarning, stacklevel=2)
    for failure in failures:
        warnings.warn(f"{failure}. This cell is left out", FempolWarning, stacklevel=2)
    return cells


class CellFile:
    """A file of cells, and perhaps one of their nuclei. Each cell is built when it is asked for."""

    def __init__(
        self,
        path: Source,
        nucleus: Source | None = None,
        scale: float = 1,
        smoothing: float | None = None,
        nucleus_channel: int | str | None = None,
        **settings: Any,
    ) -> None:
        self.name, self._scale = name_of_source(path), positive("scale", scale)
        self._smoothing = None if smoothing is None else non_negative("smoothing", smoothing)
        options = Options.of(**settings)
        of_nuclei = options.for_nuclei(nucleus_channel)
        if nucleus is None and nucleus_channel is not None:
            if options.channel == of_nuclei.channel:
                raise InputError("channel and nucleus_channel must differ")
            nucleus, options = path, replace(options, besides=of_nuclei.channel)
        self._contents = contents = read_contents(path, options)
        self.labels = list(contents.shapes)
        self._nuclei = None
        if nucleus is not None:
            name, nuclei = name_of_source(nucleus), read_contents(nucleus, of_nuclei)
            if len(sizes := {c.image_size for c in (contents, nuclei) if c.image_size}) > 1:
                raise InputError(
                    f"{self.name} and {name} are images of different sizes: {sorted(sizes)}"
                )
            self._nuclei = Nuclei(nuclei, name, contents)
        elif contents.nuclei is not None:
            self._nuclei = Nuclei(contents.nuclei, "the file", contents)

    def notes(self, mention_others: bool = True) -> list[str]:
        """What there is to say of the file as a whole."""
        contents, notes = self._contents, list(self._contents.notes)
        if self._nuclei is not None:
            notes += [f"nuclei: {n}" for n in self._nuclei.contents.notes if n not in notes]
        if mention_others:
            notes += [f"passed over {found}" for found in others(contents)]
        if contents.calibration:
            width, height, unit = contents.calibration
            if not np.isclose(width, height, rtol=1e-3):
                notes.append(
                    f"its calibration has pixels of {width:.6g} × {height:.6g} {unit}, "
                    "but they are read as squares"
                )
            elif not np.isclose(width, self._scale, rtol=1e-3, atol=0):
                notes.append(
                    f"its calibration is {width:.6g} {unit} per pixel, which is not applied; "
                    f"scale={width:.6g} gives lengths in {unit}"
                )
        return notes

    def cell(self, label: str) -> tuple[Cell, list[str]]:
        """The cell, and what there is to say of it."""
        contents = self._contents
        with naming(self.name):
            if label in contents.passed_over:
                raise InputError(f"{label!r} is {contents.passed_over[label]}")
            if label not in contents.shapes:
                raise InputError(f"there is no cell {label!r}; {suggestion(label, self.labels)}")
        with naming(f"{self.name}, cell {label}" if len(self.labels) > 1 else self.name):
            shape = contents.shapes[label]()
            notes = list(shape.notes)
            membrane = self._curve(shape.membrane, contents, notes)
            ring, source = shape.nucleus, contents
            if self._nuclei is not None:
                ring, source = self._nuclei.of(label, membrane, notes), self._nuclei.contents
            nucleus = None if ring is None else self._curve(ring, source, notes)
            curves = (
                [membrane] if nucleus is None else [membrane, clear_of(nucleus, membrane, notes)]
            )
            membrane, *rest = (moved(curve, self._scale, np.zeros(2)) for curve in curves)
            return Cell(membrane, *rest, y_down=contents.y_down), notes

    def _curve(self, ring: Ring, source: Contents, notes: list[str]) -> Curve:
        if isinstance(ring, Curve):
            return ring
        outline, note = fitted(ring, self._smoothing, pixel=bool(source.image_size))
        notes += [note] if note else []
        return outline
