"""A keratocyte: a broad fan that crawls along y, with its nucleus at the rear."""

import argparse

import gmsh
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="keratocyte.msh")
parser.add_argument("--size", type=float, default=0.1, help="edge length")
parser.add_argument("--width", type=float, default=8, help="from wing to wing")
parser.add_argument("--length", type=float, default=3.6, help="from rear to front")
options = parser.parse_args()

# The spline's control points from the rear, round the right wing, to the front; then mirrored.
right = [(0.15, 0), (0.3, 0.12), (0.5, 0), (0.53, 0.35), (0.42, 0.75), (0.22, 1)]
fan = [(0, -0.06), *right, (0, 1.04), *((-x, y) for x, y in reversed(right))]
with pygmsh.geo.Geometry() as geometry:
    points = [
        geometry.add_point([x * options.width, y * options.length], options.size) for x, y in fan
    ]
    membrane = geometry.add_curve_loop([geometry.add_bspline([*points, points[0]])])
    radius = min(0.2 * options.length, 0.1 * options.width)
    nucleus = geometry.add_circle([0, 1.5 * radius], radius, options.size, make_surface=False)
    for name, curves in (("membrane", membrane.curves), ("wall", nucleus.curve_loop.curves)):
        geometry.add_physical(curves, name)
    geometry.add_physical(geometry.add_plane_surface(membrane, [nucleus.curve_loop]), "cytoplasm")
    geometry.generate_mesh(dim=2)
    gmsh.write(options.output)
