"""`fempol mesh`."""

import argparse
from pathlib import Path
from typing import Any

from fempol import plots
from fempol.errors import InputError
from fempol.mesh import grid_of
from fempol.mesh.drawing import domain
from fempol.readers import one_cell
from fempol.shapes import Cell
from fempol.shapes.cell import loops_of
from fempol.studies.cases import build
from fempol.studies.cases.settings import keys_of

from .flags import add_case, add_command, case_of


def register(commands: Any) -> None:
    parser = add_command(commands, "mesh", mesh)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="MSH",
        help="the Gmsh file to write (default: FILE's name with .msh); its picture is MSH.png",
    )
    add_case(parser, keys_of("cell", "mesh"))


def mesh(options: argparse.Namespace) -> None:
    """Mesh a cell, and draw the mesh, over its original outline if it is 2D.

    For a file of several cells it lists their labels; choose one with --label.
    """
    settings = case_of(options).settings
    output = options.output or Path(f"{(options.source or Path('cell')).stem}.msh")
    if output.exists() and (
        options.output is None or (options.source and output.samefile(options.source))
    ):
        raise InputError(f"{output} exists already; name another file with -o")
    file = build.cell_file(settings)
    if file and "label" not in settings and len(file.labels) > 1:
        raise InputError(
            f"{settings['file']} holds {len(file.labels)} cells; choose one with --label: "
            + ", ".join(file.labels)
        )
    read = one_cell(file, settings.get("label")) if file else build.geometry_of(settings)
    geometry = build.sized(read, settings)
    made = build.mesh_of(geometry, {key: settings[key] for key in settings if key != "radius"})
    made.write(output)
    grid, solid = grid_of(made), build.is_solid(made)
    inside, around = ("volume", "membrane") if solid else ("area", "perimeter")
    print(f"{inside:13}{grid.measure:.6g}")
    print(f"{around:13}{grid.membrane.sizes.sum():.6g}")
    print(f"nodes        {len(made.points)}, of which {len(made.membrane_points)} on the membrane")
    print(f"worst angle  {made.worst_angle:.1f}°")
    picture = output.with_name(f"{output.name}.png")
    loops = loops_of(geometry) if isinstance(geometry, Cell) and not solid else []
    outlines = [loop.polygon if loop.given is None else loop.given for loop in loops]
    plots.mesh(
        domain(grid, made.y_down),
        outlines,
        f"{output.name}: {len(made.points):,} nodes",
        picture,
    )
    print(f"Wrote {output} and {picture}")
