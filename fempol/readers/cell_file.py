"""Makes cells of what a file holds, with their nuclei, their smoothing and their scale."""

import logging
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from fempol.errors import InputError, non_negative, positive, suggestion
from fempol.shapes import Cell, Curve
from fempol.shapes.outline import fitted
from fempol.shapes.placement import moved, traced_in

from .common.options import Options
from .common.shapes import Contents, Shape
from .common.source import naming
from .formats import Source, name_of_source, others, read_contents
from .images.tracing import surfaces
from .nuclei import Nuclei, clear_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """What a user asked to have read, checked, and the steps that make a cell of each shape."""

    source: Source
    nucleus: Source | None
    options: Options
    of_nuclei: Options
    scale: float
    smoothing: float | None

    @classmethod
    def of(
        cls,
        source: Source,
        nucleus: Source | None = None,
        scale: float = 1,
        smoothing: float | None = None,
        nucleus_channel: int | str | None = None,
        **settings: Any,
    ) -> Self:
        options = Options.of(**settings)
        of_nuclei = options.for_nuclei(nucleus_channel)
        if nucleus is None and nucleus_channel is not None:
            if options.channel == of_nuclei.channel:
                raise InputError("channel and nucleus_channel must differ")
            nucleus, options = source, replace(options, besides=of_nuclei.channel)
        smoothing = None if smoothing is None else non_negative("smoothing", smoothing)
        return cls(source, nucleus, options, of_nuclei, positive("scale", scale), smoothing)

    @property
    def names_nuclei(self) -> bool:
        """Whether the user has said where the nuclei are."""
        return self.nucleus is not None or "nucleus" in self.options.classes

    def paired(self, shape: Shape, label: str, nuclei: Nuclei | None) -> Shape:
        """The shape with its nucleus from among `nuclei` in place of its own, if they are given."""
        if nuclei is None:
            return shape
        notes = [note for note in shape.notes if "nucleus=" not in note]  # its holes are filled
        ring = nuclei.of(label, shape.membrane, notes)
        if isinstance(ring, np.ndarray):
            ring = self._curve(ring, nuclei.contents, notes)
        return replace(shape, nucleus=ring, notes=notes)

    def cell(self, shape: Shape, contents: Contents) -> tuple[Cell, list[str]]:
        """The cell of one of the contents' shapes, and what there is to say of it."""
        notes = list(shape.notes)
        if contents.spacing or contents.surfaces:
            parts: Any = filter(None, (shape.membrane, shape.nucleus))
            if contents.spacing:
                voxel = np.array(contents.spacing)
                parts = surfaces(replace(shape, notes=notes), voxel, self.smoothing)
            return Cell(*(moved(part, self.scale, np.zeros(3)) for part in parts)), notes
        curves = [self._curve(shape.membrane, contents, notes)]
        if shape.nucleus is not None:
            curves.append(clear_of(self._curve(shape.nucleus, contents, notes), curves[0], notes))
        curves = [moved(curve, self.scale, np.zeros(2)) for curve in curves]
        traced_in(curves[0], contents.image_size)
        return Cell(*curves, y_down=contents.y_down), notes

    def _curve(self, ring: Any, source: Contents, notes: list[str]) -> Curve:
        if isinstance(ring, Curve):
            return ring
        outline, note = fitted(ring, self.smoothing, pixel=bool(source.image_size))
        notes += [note] if note else []
        return outline


class CellFile:
    """A file of still cells. Each is built when it is asked for, so a bad one spoils no other.

    The arguments are those of `read_cell`, without `label`. `found` is what the file holds.
    """

    def __init__(self, path: Source, *arguments: Any, **settings: Any) -> None:
        self.name = name_of_source(path)
        self._request = request = Request.of(path, *arguments, **settings)
        self.found = found = read_contents(path, request.options)
        name, nuclei = "the file", found.nuclei
        if request.nucleus is not None:
            name = name_of_source(request.nucleus)
            options = replace(request.of_nuclei, spacing=cast(Any, found.spacing))
            nuclei = read_contents(request.nucleus, options)
            check_alike(f"{self.name} and {name}", found, nuclei)
        if found.surfaces and request.smoothing:
            raise InputError(f"{self.name}: smoothing does not apply to a surface; leave it out")
        if nuclei is not None:
            found.notes += [f"nuclei: {note}" for note in nuclei.notes if note not in found.notes]
        found.notes += calibration_notes(found, request.scale)
        self._nuclei = None if nuclei is None else Nuclei(nuclei, name, found)
        self.labels = list(found.shapes)

    def notes(self, mention_others: bool = True) -> list[str]:
        """What there is to say of the file as a whole."""
        passed = others(self.found) if mention_others else []
        return self.found.notes + [f"passed over {found}" for found in passed]

    def cell(self, label: str) -> tuple[Cell, list[str]]:
        """The cell, and what there is to say of it."""
        found, request = self.found, self._request
        with naming(self.name):
            if label in found.passed_over:
                raise InputError(f"{label!r} is {found.passed_over[label]}")
            if label not in found.shapes:
                raise InputError(f"there is no cell {label!r}; {suggestion(label, self.labels)}")
        with naming(f"{self.name}, cell {label}" if len(self.labels) > 1 else self.name):
            shape = request.paired(found.shapes[label](), label, self._nuclei)
            cell, notes = request.cell(shape, found)
        for note in notes:
            log.info("cell %s: %s", label, note)
        return cell, notes


def calibration_notes(contents: Contents, scale: float) -> list[str]:
    """A note if the file's pixels are not square, or if `scale` is not their stated width."""
    if contents.calibration is None:
        return []
    width, height, unit = contents.calibration
    if not (np.isclose(width, height, rtol=1e-3, atol=0) or np.isnan(height)):
        return [
            f"its calibration has pixels of {width:.6g} × {height:.6g} {unit}, "
            "but they are read as squares"
        ]
    return [
        f"its calibration is {width:.6g} {unit} per pixel, which is not applied; "
        f"scale={width:.6g} gives lengths in {unit}"
    ] * (not np.isclose(width, scale, rtol=1e-3, atol=0))


def check_alike(names: str, cells: Contents, nuclei: Contents) -> None:
    """Refuses nuclei that cannot belong to these cells, by their kind or their image's size."""
    kinds = [
        "surfaces" if each.surfaces else "a 3D image" if each.spacing else "2D shapes"
        for each in (cells, nuclei)
    ]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"{names} hold {' and '.join(kinds)}; cells and their nuclei must be of one kind"
        )
    if len(known := sorted({each.image_size for each in (cells, nuclei) if each.image_size})) > 1:
        raise InputError(f"{names} are images of different sizes: {known}")
