"""A run as files for ParaView and for spreadsheets."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..errors import writing
from ..fields import Array
from ..geometry import Mesh


def export(mesh: Mesh, frames: Array, folder: Path) -> None:
    """Writes run.pvd, the VTU files that it lists, series.csv and membrane.csv."""
    with writing(folder):
        (folder / "vtu").mkdir(parents=True, exist_ok=True)
        _write_paraview(mesh, frames, folder)
        _write_tables(mesh, frames, folder)


def _write_paraview(mesh: Mesh, frames: Array, folder: Path) -> None:
    import meshio

    points, cells, node = mesh._unwrapped
    membrane = mesh._membrane
    on_membrane, where, lines = membrane.points, np.arange(len(membrane.nodes)), membrane.edges
    if mesh.period:  # the last edge ends a period above where the first starts
        on_membrane = np.vstack([on_membrane, on_membrane[0] + [0, mesh.period]])
        lines, where = np.column_stack([where, where + 1]), np.r_[where, 0]
    bulk_cells = [("triangle" if mesh._dimension == 2 else "line", cells)]
    membrane_cells = [("line", lines) if len(lines) else ("vertex", where[:, None])]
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
            xyz = np.pad(xy, ((0, 0), (0, 3 - mesh._dimension)))
            meshio.vtu.write(folder / file, meshio.Mesh(xyz, blocks, point_data=data))
            time = repr(float(frame["t"]))
            ElementTree.SubElement(
                collection, "DataSet", timestep=time, part=str(part), name=name, file=file
            )
    ElementTree.indent(index)
    ElementTree.ElementTree(index).write(folder / "run.pvd", "utf-8", xml_declaration=True)


def _write_tables(mesh: Mesh, frames: Array, folder: Path) -> None:
    axes = "xy"[: mesh._dimension]
    series = {name: frames[name] for name in ("t", "mass", "membrane_mass", "cap_share")}
    for name in ("centroid", "cap_position"):
        series |= {f"{name}_{axis}": frames[name][:, i] for i, axis in enumerate(axes)}
    series["peak"] = frames["mu"].max(axis=1)
    with (folder / "series.csv").open("w", newline="") as file:
        csv.writer(file).writerows([series, *np.column_stack(list(series.values())).tolist()])

    places = np.column_stack([mesh._membrane.arclength, mesh.membrane_points])
    with (folder / "membrane.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["t", "arclength", *axes, "mu"])
        for frame in frames:
            times = np.full(len(places), frame["t"])
            table.writerows(np.column_stack([times, places, frame["mu"]]).tolist())
