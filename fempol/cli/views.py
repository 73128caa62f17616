"""The panels of `fempol inspect`: which frames or sections to show, and the outlines in each."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.plots.canvas import evenly_chosen
from fempol.plots.inspection import View
from fempol.readers import CellFile
from fempol.readers.cell_file import Request
from fempol.readers.common.shapes import CORNERS, Contents, polygon_of
from fempol.readers.films import FilmFile
from fempol.readers.formats import opened_mask
from fempol.readers.images.decoding import decode_image, is_image
from fempol.shapes import Cell
from fempol.shapes.cell import loops_of, surfaces_of

MOST_VIEWS = 6
_PARTS = ("membrane", "nucleus")


class Backdrop:
    """The image behind the outlines, if the file has one. Only the frames drawn are decoded."""

    def __init__(self, source: str, settings: dict[str, Any]) -> None:
        request = Request.of(source, **settings)
        self._source, self._options, self.scale = source, request.options, request.scale
        self.is_mask = self.is_film = False
        # A fault is reported later, by the reader proper.
        with suppress(InputError, OSError), opened_mask(source, self._options) as raster:
            if raster is not None:
                axes = raster.named(self._options.axes).axes
                self.is_mask, self.is_film = True, "T" in axes and "Z" not in axes

    def frame(self, number: int, solid: bool = False) -> Array | None:
        """The pixels by any slice, row, column and any colour. Other axes count as frames."""
        options = self._options
        if not (self.is_mask or is_image(Path(self._source))):
            return None
        with opened_mask(self._source, options) as mask:  # or else a photograph with ROIs
            raster = (mask or decode_image(Path(self._source))).named(options.axes)
            with suppress(InputError):  # a photograph's channel need not be chosen
                raster = raster.channel(options.channel, options.besides)
            if raster.numbers is not None and not solid:
                number = int(np.searchsorted(raster.numbers, number))
            extra = [k for k, axis in enumerate(raster.axes) if axis not in "YXS"]
            extra.sort(key=lambda k: ("CQZT" if not solid else "TCQZ").index(raster.axes[k]))
            main, picks = extra[-1:], dict.fromkeys(extra[:-1], 0)
            if solid:
                picks |= {k: number for k in picks if raster.axes[k] == "T"}
            else:
                picks |= {k: min(number, raster.shape[k] - 1) for k in main}
            for k in sorted(picks, reverse=True):
                raster = raster.at(k, picks[k])
            pixels = raster.arranged("".join(a for a in "CQZYXS" if a in raster.axes))
            return pixels if raster.palette is None else raster.palette[pixels.astype(int)]


def _spread(items: list[Any]) -> list[Any]:
    """The first, the last, and a few evenly between them."""
    return [items[k] for k in evenly_chosen(len(items), MOST_VIEWS)]


def _add(view: View, label: str, rings: dict[str, Array], shift: float) -> None:
    """Adds one cell's rings by their kind, and its label."""
    for kind, ring in rings.items():
        view.lines.setdefault(kind, []).append(np.vstack([ring, ring[:1]]) - shift)
    inside = polygon_of(next(iter(rings.values()))).representative_point()
    view.labels[label] = np.array([inside.x, inside.y]) - shift


def _rings(cell: Cell) -> dict[str, Array]:
    return {kind: loop.polygon for kind, loop in zip(_PARTS, loops_of(cell), strict=False)}


def _shift(contents: Contents, view: View) -> float:
    """Half a pixel for ROIs on their image, since they count from a pixel's corner."""
    return CORNERS * view.pixel[0] * (view.image is not None and contents.origin == CORNERS)


def planar_views(
    file: CellFile, chosen: list[str], cells: dict[str, Cell], backdrop: Backdrop
) -> list[View]:
    """A view for each of a few frames or fields, with the cells that cannot be used marked."""
    contents, places = file.found, dict[str, list[str]]()
    for label in chosen:
        title = ", ".join(f"{name} {value}" for name, value in contents.places[label].items())
        places.setdefault(title.replace("plane", "frame"), []).append(label)
    views = []
    for title, labels in _spread([*places.items()]):
        plane = contents.places[labels[0]].get("plane", "")
        image = None if contents.spacing else backdrop.frame(int(plane) if plane.isdecimal() else 0)
        title = "seen along z" if contents.spacing else title
        views.append(view := View(title, image, (backdrop.scale,) * 2))
        for label in labels:
            with suppress(ValueError, TypeError):
                rings = _rings(cells[label]) if label in cells else _raw(contents, label, backdrop)
                _add(view, label, rings, _shift(contents, view))
    return views


def _raw(contents: Contents, label: str, backdrop: Backdrop) -> dict[str, Array]:
    """The ring of a cell that cannot be used, as the file has it."""
    ring = contents.shapes[label]().membrane
    return {"left out": backdrop.scale * np.asarray(getattr(ring, "footprint", ring), float)}


def film_views(film: FilmFile, tracks: list[Any], backdrop: Backdrop) -> list[View]:
    """A view for each of a few frames in which these tracks are seen."""
    views = []
    for frame in _spread(sorted({k for track in tracks for k in track.names} or film.times)):
        image = backdrop.frame(frame - (not backdrop.is_mask))  # ImageJ counts from 1
        view = View(f"frame {frame}, t = {film.times[frame]:g}", image, (backdrop.scale,) * 2)
        for track in tracks:
            with suppress(InputError, KeyError):
                _add(
                    view, track.label, _rings(film.cell(track, frame)), _shift(film.contents, view)
                )
        views.append(view)
    return views


def solid_views(file: CellFile, cells: dict[str, Cell], backdrop: Backdrop) -> list[View]:
    """Three sections through the centre of the largest cell, in the first cell's frame."""
    from trimesh import Trimesh
    from trimesh.intersections import mesh_plane

    places = file.found.places
    frames = {label: int(places[label].get("plane", 0)) for label in cells}
    frame = next(iter(frames.values()))
    shown = {label: surfaces_of(cell) for label, cell in cells.items() if frames[label] == frame}
    centre = max((parts[0] for parts in shown.values()), key=lambda part: part.radius).center
    stack = backdrop.frame(frame, solid=True)
    voxel = backdrop.scale * np.array(file.found.spacing or (1, 1, 1))[::-1]
    views = []
    for normal, plane in ((2, [0, 1]), (1, [0, 2]), (0, [1, 2])):
        image, through = None, centre.copy()
        if stack is not None:
            index = int(
                np.clip(round(centre[normal] / voxel[normal]), 0, stack.shape[2 - normal] - 1)
            )
            image, through[normal] = stack.take(index, 2 - normal), index * voxel[normal]
        title, axes = f"{'xyz'[normal]} = {through[normal]:.4g}", "".join("xyz"[k] for k in plane)
        views.append(view := View(title, image, (voxel[plane[0]], voxel[plane[1]]), axes))
        for label, parts in shown.items():
            for kind, part in zip(_PARTS, parts, strict=False):
                # trimesh's tolerance is absolute, so it gets the surface at a radius of 1.
                surface = Trimesh(
                    (part.points - through) / part.radius, part.triangles, process=False
                )
                cut = mesh_plane(surface, np.eye(3)[normal], np.zeros(3)) * part.radius + through
                view.lines.setdefault(kind, []).extend(cut[..., plane])
                if len(cut):
                    view.labels.setdefault(label, cut[..., plane].mean(axis=(0, 1)))
    return views
