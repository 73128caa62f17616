"""The critical mass against a cell's elongation at equal area, and against where its nucleus is."""

import numpy as np
from matplotlib import pyplot

import fempol
from fempol import Cell, Circle, Ellipse


def critical_mass(cell):
    return fempol.critical_mass(cell.mesh(), fempol.Model())


elongations, offsets = np.linspace(1, 4, 13), np.linspace(0, 1.4, 15)
stretched = [Cell(Ellipse(ratio, 1)).normalised(radius=2.5) for ratio in elongations]
displaced = [Cell(Circle(2.5), nucleus=Circle(0.8, center=(x, 0))) for x in offsets]

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
left.plot(elongations, [critical_mass(cell) for cell in stretched], "o-")
left.set(xlabel="length over width, at equal area", ylabel="critical mass")
right.plot(offsets, [critical_mass(cell) for cell in displaced], "o-")
right.set(xlabel="distance of the nucleus from the centre")
figure.savefig("shape_and_critical_mass.png")
