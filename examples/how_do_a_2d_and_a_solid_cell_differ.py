"""A solid cell beside its own middle slice, taken as a 2D cell. The stack is a synthetic one."""

from pathlib import Path

import tifffile
from matplotlib import pyplot

import fempol

stack = Path(__file__).with_name("cell_stack.tif")
cell, nucleus = tifffile.imread(stack)[12]
planar = fempol.read_cell(cell, nucleus=nucleus, scale=0.1)
solid = fempol.read_cell(stack, nucleus_channel=1, scale=0.1)
model = fempol.Model(membrane_diffusion=0.3)

figure = pyplot.figure(figsize=(12, 4.4), layout="constrained")
panels = [part.add_subplot() for part in figure.subfigures(1, 2, width_ratios=[1.2, 1])]
cases = ("2D", planar, planar.area, 0.1), ("solid", solid, solid.volume, 0.35)
for axes, (name, cell, room, size) in zip(panels, cases, strict=True):
    # Masses in an area and in a volume cannot be compared, but mean densities can.
    critical = fempol.critical_mass(cell, model, accuracy=0.02)
    print(f"The {name} cell's critical mass is {critical}: a density of {critical / room:.2f}")
    mesh = cell.mesh(size)
    result = fempol.simulate(mesh, model, mass=1.3 * critical, t_end=200, stop="polarised")
    print(result)
    result.plot(ax=axes)
    axes.set_title(f"A {name} cell as it polarises, at 1.3 times its critical mass")
figure.savefig("planar_and_solid.png")
