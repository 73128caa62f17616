"""A round mother cell with a bud on her right."""

import argparse
import math

import gmsh
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="budding_yeast.msh")
parser.add_argument("--size", type=float, default=0.1, help="edge length")
parser.add_argument("--mother", type=float, default=2.2, help="her radius")
parser.add_argument("--bud", type=float, default=1.1, help="its radius")
parser.add_argument("--neck", type=float, default=1.0, help="its width")
options = parser.parse_args()
if not 0 < options.neck < 2 * min(options.mother, options.bud):
    parser.error("the neck must be narrower than both the mother and the bud")

half = options.neck / 2
neck_x = math.sqrt(options.mother**2 - half**2)
bud_x = neck_x + math.sqrt(options.bud**2 - half**2)
with pygmsh.geo.Geometry() as geometry:
    mother, bud = geometry.add_point([0, 0]), geometry.add_point([bud_x, 0])
    corners = [[neck_x, half], [-options.mother, 0], [neck_x, -half], [bud_x + options.bud, 0]]
    ends = [geometry.add_point(corner, options.size) for corner in corners]
    centres = [bud, mother, mother, bud]
    arcs = [geometry.add_circle_arc(ends[i - 1], centres[i], ends[i]) for i in range(4)]
    nucleus = geometry.add_circle([0, 0], options.mother / 3, options.size, make_surface=False)
    cytoplasm = geometry.add_plane_surface(geometry.add_curve_loop(arcs), [nucleus.curve_loop])
    geometry.add_physical(cytoplasm, "cytoplasm")
    geometry.add_physical(arcs, "membrane")
    geometry.add_physical(nucleus.curve_loop.curves, "wall")
    geometry.generate_mesh(dim=2)
    gmsh.write(options.output)
