"""A solid rod along x with round ends, as a fission yeast or a bacterium is."""

import argparse
import math

import gmsh
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="rod.msh")
parser.add_argument("--size", type=float, default=0.3, help="edge length")
parser.add_argument("--length", type=float, default=9.0, help="from tip to tip")
parser.add_argument("--radius", type=float, default=1.5)
options = parser.parse_args()
if not 0 < 2 * options.radius < options.length:
    parser.error("the rod must be longer than it is wide")

radius, end = options.radius, options.length / 2 - options.radius
with pygmsh.occ.Geometry() as geometry:
    geometry.characteristic_length_max = options.size
    corners = [[-end - radius, 0], [-end, radius], [end, radius], [end + radius, 0]]
    a, b, c, d = (geometry.add_point(corner) for corner in corners)
    left, right = (geometry.add_point([x, 0]) for x in (-end, end))
    profile = [geometry.add_circle_arc(a, left, b), geometry.add_line(b, c)]
    profile += [geometry.add_circle_arc(c, right, d), geometry.add_line(d, a)]
    half = geometry.add_plane_surface(geometry.add_curve_loop(profile))
    gmsh.model.occ.revolve(half.dim_tags, 0, 0, 0, 1, 0, 0, 2 * math.pi)
    geometry.synchronize()
    [cytoplasm] = gmsh.model.getEntities(3)
    membrane = [tag for _, tag in gmsh.model.getBoundary([cytoplasm], oriented=False)]
    gmsh.model.addPhysicalGroup(3, [cytoplasm[1]], name="cytoplasm")
    gmsh.model.addPhysicalGroup(2, membrane, name="membrane")
    geometry.generate_mesh(dim=3)
    gmsh.write(options.output)
