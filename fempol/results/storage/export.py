"""A run as files for ParaView and for spreadsheets."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from fempol.errors import writing
from fempol.fields import Array
from fempol.mesh.grids.grid import SIMPLICES, Grid


def export(grid: Grid, frames: Array, series: dict[str, Array], folder: Path) -> None:
    """Writes run.pvd, the VTU files that it lists, series.csv and membrane.csv."""
    with writing(folder):
        (folder / "vtu").mkdir(parents=True, exist_ok=True)
        _write_paraview(grid, frames, folder)
        _write_tables(grid, frames, series, folder)


def _write_paraview(grid: Grid, frames: Array, folder: Path) -> None:
    import meshio

    points, cells, node = grid.unwrapped
    on_membrane, facets, where = grid.membrane.unwrapped
    bulk_cells = [(SIMPLICES[grid.dimension], cells)]
    membrane_cells = [(SIMPLICES[grid.dimension - 1], facets)]
    names = [name for name in ("rho", "c") if name in (frames.dtype.names or ())]

    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    for number, frame in enumerate(frames):
        parts = {
            "cytoplasm": (points, bulk_cells, {name: frame[name][node] for name in names}),
            "membrane": (on_membrane, membrane_cells, {"mu": frame["mu"][where]}),
        }
        for part, (name, (xy, blocks, data)) in enumerate(parts.items()):
            file = f"vtu/{name}_{number:05d}.vtu"
            xyz = np.pad(xy, ((0, 0), (0, 3 - grid.dimension)))
            meshio.vtu.write(folder / file, meshio.Mesh(xyz, blocks, point_data=data))
            time = repr(float(frame["t"]))
            ElementTree.SubElement(
                collection, "DataSet", timestep=time, part=str(part), name=name, file=file
            )
    ElementTree.indent(index)
    ElementTree.ElementTree(index).write(folder / "run.pvd", "utf-8", xml_declaration=True)


def _write_tables(grid: Grid, frames: Array, series: dict[str, Array], folder: Path) -> None:
    axes = "xyz"[: grid.dimension]
    with (folder / "series.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [series, *zip(*(column.tolist() for column in series.values()), strict=True)]
        )

    places = dict(zip(axes, grid.membrane.points.T, strict=True))
    if grid.dimension < 3:
        places = {"arclength": grid.membrane.arclength} | places
    with (folder / "membrane.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["t", *places, "mu"])
        for frame in frames:
            times = np.full(len(frame["mu"]), frame["t"])
            table.writerows(np.column_stack([times, *places.values(), frame["mu"]]).tolist())
