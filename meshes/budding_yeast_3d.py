"""A solid mother cell with a nucleus, and a bud on her right."""

import argparse
import math

import gmsh
import pygmsh

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="budding_yeast_3d.msh")
parser.add_argument("--size", type=float, default=0.3, help="edge length")
parser.add_argument("--mother", type=float, default=2.2, help="her radius")
parser.add_argument("--bud", type=float, default=1.1, help="its radius")
parser.add_argument("--neck", type=float, default=1.0, help="its width")
options = parser.parse_args()
if not 0 < options.neck < 2 * min(options.mother, options.bud):
    parser.error("the neck must be narrower than both the mother and the bud")

bud_x = sum(math.sqrt(r**2 - options.neck**2 / 4) for r in (options.mother, options.bud))
with pygmsh.occ.Geometry() as geometry:
    geometry.characteristic_length_max = options.size
    balls = (
        geometry.add_ball([0, 0, 0], options.mother),
        geometry.add_ball([bud_x, 0, 0], options.bud),
    )
    nucleus = geometry.add_ball([0, 0, 0], options.mother / 3)
    [cytoplasm] = geometry.boolean_difference(geometry.boolean_union(balls), nucleus)
    geometry.synchronize()
    faces = [tag for _, tag in gmsh.model.getBoundary(cytoplasm.dim_tags, oriented=False)]
    wall = min(faces, key=lambda tag: gmsh.model.getBoundingBox(2, tag)[3])  # it ends first in x
    geometry.add_physical(cytoplasm, "cytoplasm")
    gmsh.model.addPhysicalGroup(2, [tag for tag in faces if tag != wall], name="membrane")
    gmsh.model.addPhysicalGroup(2, [wall], name="wall")
    geometry.generate_mesh(dim=3)
    gmsh.write(options.output)
