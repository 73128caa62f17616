"""A solid rod along x with round ends, as a fission yeast or a bacterium is."""

import argparse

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
    shaft = geometry.add_cylinder([-end, 0, 0], [2 * end, 0, 0], radius)
    tips = [geometry.add_ball([x, 0, 0], radius) for x in (-end, end)]
    geometry.boolean_union([shaft, *tips])
    geometry.generate_mesh(dim=3)  # without groups, the outer surface is the membrane
    gmsh.write(options.output)
