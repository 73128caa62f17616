"""A yeast cell with a mating projection, a shmoo, that points along x."""

import argparse

import gmsh
import numpy as np
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="mating_projection.msh")
parser.add_argument("--size", type=float, default=0.1, help="edge length")
parser.add_argument("--radius", type=float, default=2.2, help="of the cell's body")
parser.add_argument("--length", type=float, default=1.6, help="of the projection")
options = parser.parse_args()

angle = np.linspace(-np.pi, np.pi, 96, endpoint=False)
x = options.radius * np.cos(angle) + options.length * np.exp(-((angle / 0.42) ** 2))
outline = np.column_stack([x, options.radius * np.sin(angle)])
with pygmsh.geo.Geometry() as geometry:
    points = [geometry.add_point(point, options.size) for point in outline]
    membrane = geometry.add_spline([*points, points[0]])
    nucleus = geometry.add_circle([0, 0], options.radius / 3, options.size, make_surface=False)
    holes = [nucleus.curve_loop]
    geometry.add_physical(membrane, "membrane")
    geometry.add_physical(
        geometry.add_plane_surface(geometry.add_curve_loop([membrane]), holes), "cytoplasm"
    )
    geometry.add_physical(nucleus.curve_loop.curves, "wall")
    geometry.generate_mesh(dim=2)
    gmsh.write(options.output)
