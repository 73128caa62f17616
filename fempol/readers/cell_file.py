"""A file of cells and perhaps one of their nuclei, flat or solid."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fempol.errors import InputError, non_negative, positive, suggestion
from fempol.shapes import Cell, Curve
from fempol.shapes.outline import fitted
from fempol.shapes.placement import moved

from .common.options import Options
from .common.shapes import Contents, Ring
from .common.solids import Solids
from .common.source import naming
from .formats import Found, Source, name_of_source, others, read_contents
from .images.volumes import Volume
from .mesh_files.surfaces import with_nuclei
from .nuclei import Nuclei, clear_of

_KINDS = {Contents: "flat shapes", Volume: "a 3D image", Solids: "surfaces"}


class CellFile:
    """Each cell is built when it is asked for, so that a bad one spoils no other."""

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
        found = read_contents(path, options)
        name, nuclei = "the file", None
        if nucleus is not None:
            if isinstance(found, Volume):
                of_nuclei = replace(of_nuclei, spacing=found.spacing)
            name, nuclei = name_of_source(nucleus), read_contents(nucleus, of_nuclei)
            _check_alike(f"{self.name} and {name}", found, nuclei)

        self._notes: list[str] = []
        self._others: list[str] = []
        self._passed_over: dict[str, str] = {}
        self._makers: dict[str, Any] = {}
        with naming(self.name):
            if isinstance(found, Contents):
                self._take_flat(found, nuclei, name)
            else:
                self._take_solid(found, nuclei, name)
        self.labels = list(self._makers)

    def _take_flat(self, contents: Contents, nuclei: Any, name: str) -> None:
        nuclei = contents.nuclei if nuclei is None else nuclei
        paired = None if nuclei is None else Nuclei(nuclei, name, contents)
        self._makers = {k: partial(self._flat_cell, contents, paired, k) for k in contents.shapes}
        self._others, self._passed_over = others(contents), contents.passed_over
        self._notes += contents.notes
        self._notes += (
            [f"nuclei: {n}" for n in nuclei.notes if n not in self._notes] if nuclei else []
        )
        if contents.calibration:
            width, height, unit = contents.calibration
            if np.isclose(width, height, rtol=1e-3):
                self._note_pixel(width, unit)
            else:
                self._notes.append(
                    f"its calibration has pixels of {width:.6g} × {height:.6g} {unit}, "
                    "but they are read as squares"
                )

    def _take_solid(self, found: Volume | Solids, nuclei: Any, name: str) -> None:
        if isinstance(found, Volume):
            solids = found.solids(nuclei and nuclei.frames, self._smoothing)
        elif self._smoothing:
            raise InputError("smoothing does not apply to a surface; leave it out")
        else:
            solids = found if nuclei is None else with_nuclei(found, nuclei, name)
        if not solids.cells:
            raise InputError("it holds no cell")
        self._makers = {k: partial(self._solid_cell, solids, k) for k in solids.cells}
        self._notes += solids.notes
        if isinstance(found, Volume) and found.pixel:
            self._note_pixel(*found.pixel)

    def _note_pixel(self, width: float, unit: str) -> None:
        if not np.isclose(width, self._scale, rtol=1e-3, atol=0):
            self._notes.append(
                f"its calibration is {width:.6g} {unit} per pixel, which is not applied; "
                f"scale={width:.6g} gives lengths in {unit}"
            )

    def notes(self, mention_others: bool = True) -> list[str]:
        """What there is to say of the file as a whole."""
        return self._notes + [f"passed over {found}" for found in self._others if mention_others]

    def cell(self, label: str) -> tuple[Cell, list[str]]:
        """The cell, and what there is to say of it."""
        with naming(self.name):
            if label in self._passed_over:
                raise InputError(f"{label!r} is {self._passed_over[label]}")
            if label not in self._makers:
                raise InputError(f"there is no cell {label!r}; {suggestion(label, self.labels)}")
        with naming(f"{self.name}, cell {label}" if len(self.labels) > 1 else self.name):
            return self._makers[label]()

    def _solid_cell(self, solids: Solids, label: str) -> tuple[Cell, list[str]]:
        solid = solids.cells[label]()
        surfaces = [surface for surface in (solid.membrane, solid.nucleus) if surface]
        return Cell(
            *(moved(surface, self._scale, np.zeros(3)) for surface in surfaces)
        ), solid.notes

    def _flat_cell(
        self, contents: Contents, nuclei: Nuclei | None, label: str
    ) -> tuple[Cell, list[str]]:
        shape = contents.shapes[label]()
        notes = list(shape.notes)
        curves = [self._curve(shape.membrane, contents, notes)]
        ring, source = shape.nucleus, contents
        if nuclei is not None:
            ring, source = nuclei.of(label, curves[0], notes), nuclei.contents
        if ring is not None:
            curves.append(clear_of(self._curve(ring, source, notes), curves[0], notes))
        curves = [moved(curve, self._scale, np.zeros(2)) for curve in curves]
        return Cell(*curves, y_down=contents.y_down), notes

    def _curve(self, ring: Ring, source: Contents, notes: list[str]) -> Curve:
        if isinstance(ring, Curve):
            return ring
        outline, note = fitted(ring, self._smoothing, pixel=bool(source.image_size))
        notes += [note] if note else []
        return outline


def _check_alike(names: str, cells: Found, nuclei: Found) -> None:
    if type(cells) is not type(nuclei):
        raise InputError(
            f"{names} hold {_KINDS[type(cells)]} and {_KINDS[type(nuclei)]}; cells and their "
            "nuclei must be of one kind"
        )
    sizes = {
        each.frames.shape if isinstance(each, Volume) else getattr(each, "image_size", None)
        for each in (cells, nuclei)
    }
    if len(known := sorted(size for size in sizes if size)) > 1:
        raise InputError(f"{names} are images of different sizes: {known}")
