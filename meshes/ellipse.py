"""An ellipse with a nucleus off its centre."""

import argparse

import gmsh
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="ellipse.msh")
parser.add_argument("--size", type=float, default=0.1, help="edge length")
parser.add_argument("--axes", type=float, nargs=2, default=[3, 2], metavar=("A", "B"))
parser.add_argument(
    "--nucleus", type=float, nargs=3, default=[0.6, 0.3, 0.7], metavar=("X", "Y", "R")
)
options = parser.parse_args()

(a, b), (x, y, radius) = options.axes, options.nucleus
with pygmsh.geo.Geometry() as geometry:
    centre = geometry.add_point([0, 0])
    tips = [geometry.add_point(tip, options.size) for tip in ([a, 0], [0, b], [-a, 0], [0, -b])]
    major = tips[0 if a >= b else 1]
    arcs = [geometry.add_ellipse_arc(tips[i - 1], centre, major, tips[i]) for i in range(4)]
    nucleus = geometry.add_circle([x, y], radius, options.size, make_surface=False).curve_loop
    geometry.add_physical(arcs, "membrane")
    geometry.add_physical(nucleus.curves, "wall")
    geometry.add_physical(
        geometry.add_plane_surface(geometry.add_curve_loop(arcs), [nucleus]), "cytoplasm"
    )
    geometry.generate_mesh(dim=2)
    gmsh.write(options.output)
