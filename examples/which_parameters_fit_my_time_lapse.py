"""From a time-lapse to χ and k_off. The time-lapse is synthetic, so the truth is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

import fempol
from fempol.fitting import Kymograph, fit

cell = fempol.read_cell(Path(__file__).with_name("cell_mask.png")).normalised(radius=2.5)
truth = fempol.Model(chi=0.9, k_off=0.6, membrane_diffusion=0.2)

# The synthetic microscope. It films a run, blurs the membrane, and counts photons on a background.
start = {"mass": 24, "rho0": lambda x, y: np.exp(0.2 * x)}
run = fempol.simulate(cell.mesh(0.3), truth, t_end=12, t_eval=np.arange(25) / 2, order=2, **start)
corners = cell.to_source(run.membrane_points)
corners = np.vstack([corners, corners[:1]])
arc = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
fine = np.linspace(0, arc[-1], 20_000, endpoint=False)
x, y = (np.interp(fine, arc, axis) for axis in corners.T)
pixels = np.arange(151) - 0.5, np.arange(201) - 0.5
light = [
    np.histogram2d(y, x, pixels, weights=np.interp(fine, arc, np.r_[mu, mu[0]]))[0] for mu in run.mu
]
frames = np.random.default_rng(1).poisson(100 + 4 * gaussian_filter(light, (0, 1, 1)))
tifffile.imwrite("synthetic.tif", frames.astype(np.uint16), imagej=True, metadata={"axes": "TYX"})

# With a time-lapse and a mask of your own, begin here.
data = Kymograph.from_time_lapse("synthetic.tif", cell, interval=0.5, band=7)
guess = replace(truth, chi=0.5, k_off=1.2)
result = fit(cell, guess, data, free=["chi", "k_off"], **start)
print(result)
print(f"The truth is chi = {truth.chi} and k_off = {truth.k_off}.")
result.plot("fit.png")
