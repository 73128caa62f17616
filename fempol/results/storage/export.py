"""A run as files for ParaView and for spreadsheets."""

import csv
import logging
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from fempol.errors import writing
from fempol.fields import Array
from fempol.mesh.grids.grid import SIMPLICES
from fempol.results.contents.frame import Frame, nodes_of
from fempol.results.contents.run import Run

log = logging.getLogger(__name__)


def export(run: Run, folder: Path) -> None:
    """Writes run.pvd, the VTU files that it lists, series.csv and membrane.csv."""
    log.info("exporting %d frames into %s", len(run), folder)
    with writing(folder):
        (folder / "vtu").mkdir(parents=True, exist_ok=True)
        _write_paraview(run, folder)
        _write_series(run, folder / "series.csv")
        _write_membrane(run, folder / "membrane.csv")


def _membrane_fields(frame: Frame, moves: bool) -> dict[str, Array]:
    return {"mu": frame.mu, "edge_speed": frame.edge_speed} if moves else {"mu": frame.mu}


def _write_paraview(run: Run, folder: Path) -> None:
    """Each VTU file holds its own mesh, so one that moves or is replaced plays like any other."""
    import meshio

    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    for number, frame in enumerate(run):
        grid = nodes_of(frame)
        in_cytoplasm = {"rho": frame.rho} if frame.c is None else {"rho": frame.rho, "c": frame.c}
        on_membrane = _membrane_fields(frame, run.setup.moves)
        parts = {
            "cytoplasm": (*grid.unwrapped, in_cytoplasm),
            "membrane": (*grid.membrane.unwrapped, on_membrane),
        }
        for part, (name, (points, simplices, nodes, fields)) in enumerate(parts.items()):
            file = f"vtu/{name}_{number:05d}.vtu"
            mesh = meshio.Mesh(
                np.pad(points, ((0, 0), (0, 3 - grid.dimension))),
                [(SIMPLICES[simplices.shape[1] - 1], simplices)],
                point_data={field: values[nodes] for field, values in fields.items()},
            )
            meshio.vtu.write(folder / file, mesh)
            ElementTree.SubElement(
                collection, "DataSet", timestep=repr(frame.t), part=str(part), name=name, file=file
            )
    ElementTree.indent(index)
    ElementTree.ElementTree(index).write(folder / "run.pvd", "utf-8", xml_declaration=True)


def _write_series(run: Run, path: Path) -> None:
    """A row for each saved time."""
    series = run.series()
    rows = zip(*(column.tolist() for column in series.values()), strict=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([series, *rows])


def _write_membrane(run: Run, path: Path) -> None:
    """A row for each saved time and each node of the membrane."""
    dimension, moves = run.setup.nodes.dimension, run.setup.moves
    along = ["arclength"] * (dimension < 3)
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["t", *along, *"xyz"[:dimension], "mu", *["edge_speed"] * moves])
        for frame in run:
            columns = [np.full(len(frame.mu), frame.t), *([frame.arclength] if along else [])]
            columns += [frame.membrane_points, *_membrane_fields(frame, moves).values()]
            table.writerows(np.column_stack(columns).tolist())
