"""From any file of shapes to cells."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import FempolWarning, InputError, listed, non_negative, positive, suggestion
from ..shapes import Cell, Curve
from ..shapes.curves import loop_of, moved
from ..shapes.outline import fitted
from ..shapes.repair import largest
from .geojson import read_geojson
from .imagej import read_roi, read_roi_set
from .masks import read_mask
from .mesh_formats import is_mesh_file
from .options import Columns, Options, Value, Values
from .shapes import Contents, Ring
from .source import encoding_notes, naming
from .tables import read_table

GRAZE = 0.03  # a nucleus with no more than this share outside only touches the membrane

_READERS: dict[str, Callable[[Path], Contents]] = {
    ".roi": read_roi,
    ".zip": read_roi_set,
    **dict.fromkeys((".geojson", ".json"), read_geojson),
    **dict.fromkeys((".png", ".tif", ".tiff"), read_mask),
}


def read_cell(
    path: str | Path,
    label: str | int | None = None,
    nucleus: str | Path | None = None,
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
        path: The file.
        label: Which cell, if the file holds several.
        nucleus: A second file, of nuclei, which are paired with cells by their overlap.
        scale: Multiplies every length. A mask's own calibration is reported, not applied.
        smoothing: As in `Outline`, in the file's units.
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
            f"{path} holds {len(file.labels)} cells, so choose one by its label: "
            f"{listed(file.labels, 30)}"
        )
    cell, notes = file.cell(file.labels[0] if label is None else str(label))
    for note in (*file.notes(mention_others=label is None), *notes):
        warnings.warn(f"{path}: {note}", FempolWarning, stacklevel=2)
    return cell


def read_cells(
    path: str | Path,
    nucleus: str | Path | None = None,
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
        warnings.warn(f"{path}: {note}", FempolWarning, stacklevel=2)
    for failure in failures:
        warnings.warn(f"{failure}. This cell is left out", FempolWarning, stacklevel=2)
    return cells


class CellFile:
    """A file of cells, and perhaps one of their nuclei. Each cell is built when it is asked for."""

    def __init__(
        self,
        path: str | Path,
        nucleus: str | Path | None = None,
        scale: float = 1,
        smoothing: float | None = None,
        nucleus_channel: int | str | None = None,
        **options: Any,
    ) -> None:
        self._options = Options.of(**options)
        self._path, self._scale = path, positive("scale", scale)
        self._smoothing = None if smoothing is None else non_negative("smoothing", smoothing)
        self._contents = _read(path)
        self._nucleus_path, self._nuclei = nucleus, None if nucleus is None else _read(nucleus)
        self.labels = list(self._contents.shapes)
        sizes = {c.image_size for c in (self._contents, self._nuclei) if c and c.image_size}
        if len(sizes) > 1:
            raise InputError(f"{path} and {nucleus} are images of different sizes: {sorted(sizes)}")

    def notes(self, mention_others: bool = True) -> list[str]:
        """What there is to say of the file as a whole."""
        contents, notes = self._contents, list(self._contents.notes)
        if mention_others:
            notes += [f"passed over {found}" for found in _others(contents)]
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
        with naming(self._path):
            if label in contents.passed_over:
                raise InputError(f"{label!r} is {contents.passed_over[label]}")
            if label not in contents.shapes:
                raise InputError(f"there is no cell {label!r}; {suggestion(label, self.labels)}")
        with naming(f"{self._path}, cell {label}" if len(self.labels) > 1 else self._path):
            shape = contents.shapes[label]()
            notes = list(shape.notes)
            membrane = self._curve(shape.membrane, contents, notes)
            ring, source = shape.nucleus, contents
            if self._nuclei is not None:
                ring, source = self._paired(membrane, notes), self._nuclei
            nucleus = None if ring is None else self._curve(ring, source, notes)
            curves = [membrane] if nucleus is None else [membrane, _clear(nucleus, membrane, notes)]
            membrane, *rest = (moved(curve, self._scale, np.zeros(2)) for curve in curves)
            return Cell(membrane, *rest, y_down=contents.y_down), notes

    def _curve(self, ring: Ring, source: Contents, notes: list[str]) -> Curve:
        if isinstance(ring, Curve):
            return ring
        outline, note = fitted(ring, self._smoothing, pixel=bool(source.image_size))
        notes += [note] if note else []
        return outline

    @cached_property
    def _nucleus_index(self) -> tuple[list[Ring], shapely.STRtree]:
        assert self._nuclei is not None
        rings, polygons = [], []
        for shape in self._nuclei.shapes.values():
            with suppress(ValueError):  # its cell is then told that it has no nucleus
                ring = shape().membrane
                polygons.append(_polygon(ring))
                rings.append(ring)
        return rings, shapely.STRtree(polygons)

    def _paired(self, membrane: Curve, notes: list[str]) -> Ring | None:
        """The largest nucleus that lies mainly in this cell."""
        (rings, tree), cell = self._nucleus_index, _polygon(membrane)
        near = tree.query(cell)
        overlap = shapely.area(shapely.intersection(tree.geometries[near], cell))
        own = overlap > 0.4 * np.minimum(shapely.area(tree.geometries[near]), cell.area)
        if not own.any():
            notes.append(f"it has no nucleus in {self._nucleus_path}")
            return None
        if own.sum() > 1:
            notes.append("it has several nuclei, of which the largest is kept")
        return rings[near[np.where(own, overlap, 0).argmax()]]


def _polygon(ring: Ring) -> shapely.Geometry:
    return shapely.make_valid(
        shapely.Polygon(loop_of(ring).polygon if isinstance(ring, Curve) else ring)
    )


def _clear(nucleus: Curve, membrane: Curve, notes: list[str]) -> Curve:
    """The nucleus, moved back a little where it only grazes the membrane."""
    inner, outer = _polygon(nucleus), _polygon(membrane)
    if outer.contains_properly(inner) or inner.difference(outer).area > GRAZE * inner.area:
        return nucleus
    gap = np.sqrt(inner.area) / 40
    trimmed = inner.intersection(outer.buffer(-gap)).buffer(-2 * gap).buffer(2 * gap)
    if trimmed.area < 0.8 * inner.area:
        return nucleus
    notes.append(
        f"its nucleus touches the membrane, and is trimmed by {1 - trimmed.area / inner.area:.1%}"
    )
    return fitted(shapely.get_coordinates(largest(trimmed).exterior), gap, gap)[0]


def _read(name: str | Path) -> Contents:
    if not isinstance(name, str | Path):
        raise InputError(f"expected the path of a file, not {type(name).__name__}")
    path = Path(name)
    with naming(name):
        if is_mesh_file(path):
            raise InputError("this is a mesh, not an outline; read it with read_mesh")
        if path.suffix.lower() in (".jpg", ".jpeg", ".gif", ".bmp", ".xlsx", ".xls", ".npy"):
            raise InputError(
                f"{path.suffix} files are not read; save masks as PNG or TIFF, and tables as CSV"
            )
        reader = _READERS.get(path.suffix.lower(), read_table)
        contents = reader(path)
        if reader in (read_table, read_geojson):
            contents.notes += encoding_notes(path, contents.shapes)
        if not contents.shapes:
            found = "; ".join(_others(contents))
            raise InputError(f"it holds no cell, only {found}" if found else "it holds no cell")
    return contents


def _others(contents: Contents) -> list[str]:
    kinds: dict[str, list[str]] = {}
    for label, kind in contents.passed_over.items():
        kinds.setdefault(kind, []).append(label)
    return [
        f"{listed(labels, 5)}: {'each ' * (len(labels) > 1)}{kind}"
        for kind, labels in kinds.items()
    ]
