"""From a time-lapse to χ and k_off. The time-lapse is synthetic, so the truth is known."""

from pathlib import Path

import numpy as np
import shapely
import tifffile

import fempol

cell = fempol.read_cell(Path(__file__).with_name("cell_mask.png")).normalised(radius=2.5)
truth = fempol.Model(chi=0.9, k_off=0.6, membrane_diffusion=0.2)

# The synthetic microscope. It blurs the membrane, bleaches, and counts photons on a background.
start = {"mass": 24, "rho0": lambda x, y: np.exp(0.2 * x)}
run = fempol.simulate(cell.mesh(0.3), truth, t_end=12, t_eval=np.arange(25) / 2, order=2, **start)
outline = shapely.LinearRing(cell.to_source(run.membrane_points))
nodes = shapely.line_locate_point(outline, shapely.points(outline.coords[:-1]))
pixels = shapely.points(*np.meshgrid(np.arange(200), np.arange(150)))
along, across = shapely.line_locate_point(outline, pixels), shapely.distance(outline, pixels)
light = [np.interp(along, nodes, mu, period=outline.length) for mu in run.mu]
light = 200 * np.exp(-(across**2) / 3 - 0.015 * run.t[:, None, None]) * light
frames = np.random.default_rng(0).poisson(100 + light)
tifffile.imwrite("synthetic.tif", frames.astype(np.uint16), imagej=True, metadata={"axes": "TYX"})

# With a time-lapse and a mask of your own, begin here.
data = fempol.Kymograph.from_time_lapse("synthetic.tif", cell, interval=0.5, band=7)
guess = truth.replace(chi=0.5, k_off=1.2)
result = fempol.fit(cell, guess, data, free=["chi", "k_off"], starts=1, **start)
print(result)
print(f"The truth is chi = {truth.chi} and k_off = {truth.k_off}.")
result.plot("fit.png")
