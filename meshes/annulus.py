"""The paper's cell: a disc with a central nucleus."""

import argparse

import gmsh
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="annulus.msh")
parser.add_argument("--size", type=float, default=0.1, help="edge length")
parser.add_argument("--r-min", type=float, default=0.2)
parser.add_argument("--r-max", type=float, default=2.5)
options = parser.parse_args()

with pygmsh.geo.Geometry() as geometry:
    fine = min(options.size, options.r_min / 3)
    nucleus = geometry.add_circle([0, 0], options.r_min, mesh_size=fine, make_surface=False)
    cell = geometry.add_circle([0, 0], options.r_max, options.size, holes=[nucleus.curve_loop])
    geometry.add_physical(cell.curve_loop.curves, "membrane")
    geometry.add_physical(nucleus.curve_loop.curves, "wall")
    geometry.add_physical(cell.plane_surface, "cytoplasm")
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", options.size)
    geometry.generate_mesh(dim=2)
    gmsh.write(options.output)
