"""A sweep's table, and its picture."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fempol import plots
from fempol.fields import Array
from fempol.results.storage.files import replacing
from fempol.shapes import Cell
from fempol.shapes.cell import loops_of
from fempol.studies.cases import build

from .jobs import Job
from .rows import Row

# Cells are taken to be from one image if their union has this share of their total area.
# Neighbours overlap a little once they are smoothed.
APART = 0.8


def write_table(rows: list[Row], path: Path) -> None:
    """Writes the rows as a CSV file that a spreadsheet opens correctly."""
    text = io.StringIO()
    csv.writer(text).writerows([rows[0], *(map(_entry, row.values()) for row in rows)])
    content = text.getvalue()
    with replacing(path) as file:  # a spreadsheet takes accents for UTF-8 only after its mark
        file.write(
            content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace")
        )


def _entry(value: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would otherwise take for a formula."""
    if (
        isinstance(value, str)
        and re.match(r"\s*[=+\-@]|[\t\r]", value)
        and not re.fullmatch(r"-\d+", value)
    ):
        return "'" + value
    return value


def draw(rows: list[Row], varied: list[str], task: str, solid: bool, path: Path) -> None:
    """Draws the answers over the first two settings that vary, over one, or else as a histogram."""
    keys = [
        k for k in varied if k not in ("seed", "label") and len({repr(row[k]) for row in rows}) > 1
    ]
    rows = [row for row in rows if row["status"] != "failed"]
    axes = {
        key: [Path(row[key]).name if key in ("file", "start") else row[key] for row in rows]
        for key in keys[:2]
    }

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], dtype=float)

    if task == "critical-mass":
        quantities = {"critical mass": column("critical_mass")}
    else:
        quantities = {
            "share of runs polarised": column("polarised"),
            "polarisation time": column("polarisation_time"),
        }
    if len(axes) == 2:
        plots.phase_diagram(axes, quantities, path)
    elif axes:
        plots.trend(axes, quantities, path)
    else:
        name, values = quantities.popitem()
        inside, around = column("area"), column("perimeter")
        shape = 4 * np.pi * inside / around**2, "circularity, 4π area / perimeter²"
        if solid:
            shape = np.cbrt(36 * np.pi * inside**2) / around, "sphericity, ∛(36π volume²) / area"
        plots.distribution(name, values, *shape, path)


def draw_cells(cases: list[tuple[Job, Row]], task: str, path: Path) -> None:
    """Draws the cells of one image where they lie, with each one's mean answer and its caps."""
    name = "critical_mass" if task == "critical-mass" else "polarisation_time"
    cells: dict[str, Cell] = {}
    answers: dict[str, list[float]] = defaultdict(list)
    caps = [np.empty((0, 3))]
    for job, row in cases:
        cell = job.domain.geometry
        if "file" in job.varied or not isinstance(cell, Cell) or build.is_solid(cell):
            continue
        cells.setdefault(label := job.varied.get("label", ""), cell)
        answers[label] += [row[name]] if row.get(name) is not None else []
        if len(own := np.reshape(row.get("every_cap", []), (-1, 3))):
            own[:, :2] = _inside(cell, build.sized(cell, job.settings).to_source(own[:, :2]))
            caps.append(own)
    loops = [cell.to_source(loops_of(cell)[0].polygon) for cell in cells.values()]
    polygons = shapely.buffer([shapely.Polygon(loop) for loop in loops], 0)
    # Cells that lie on top of each other, as the frames of a film do, are not from one image.
    if len(cells) > 1 and shapely.union_all(polygons).area > APART * shapely.area(polygons).sum():
        values = np.array([np.mean(answers[label] or np.nan) for label in cells])
        y_down = next(iter(cells.values())).y_down
        plots.cells_in_place(loops, values, name.replace("_", " "), np.vstack(caps), y_down, path)


def _inside(cell: Cell, points: Array) -> Array:
    """Moves points of the membrane a little inwards, since touching cells share outlines."""
    outline = shapely.Polygon(cell.to_source(loops_of(cell)[0].polygon))
    core = outline.buffer(-0.12 * outline.area**0.5)
    if core.is_empty:
        return points
    towards = (
        shapely.get_coordinates(shapely.shortest_line(core, shapely.points(points)))[::2] - points
    )
    reach = np.linalg.norm(towards, axis=1, keepdims=True)
    return points + towards * np.minimum(1, 0.15 * outline.area**0.5 / reach)
