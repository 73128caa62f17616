"""Markers push the membrane out, so a cell follows its cap.

A round cell sets off by itself from the critical mass of the same cell at rest. One that is
given a cap to begin with keeps it, and crawls, at somewhat smaller masses too.
"""

import numpy as np
from matplotlib import pyplot

import fempol

mesh = fempol.Cell(fempol.Circle(2.5), nucleus=fempol.Circle(0.6)).mesh(0.4, 0.2)
still = fempol.Model(membrane_diffusion=0.3)
crawling = still.replace(motion=fempol.Motion(protrusion=0.03, tension=0.3, keep_area=True))
masses = [22, 26, 29, 35]
options = {"rho0": 1, "t_end": 200, "t_eval": np.arange(0, 201, 25), "rtol": 3e-3}

figure, (speeds, outlines) = pyplot.subplots(1, 2, figsize=(12, 4), layout="constrained")
for start, mu0, style in (("a cap", "20 * (x > 2.3)", "o-"), ("a slight tilt", "1 + x/50", "x--")):
    runs = [fempol.simulate(mesh, crawling, mass=mass, mu0=mu0, **options) for mass in masses]
    steps = [np.linalg.norm(run.cell_center[-1] - run.cell_center[-2]) for run in runs]
    speeds.plot(masses, np.divide(steps, 25), style, label=f"from {start}")

speeds.axvline(fempol.critical_mass(mesh, still), color="0.5", label="critical mass at rest")
speeds.set(xlabel="total mass", ylabel="speed from t = 175 to 200")
speeds.legend()
print(runs[-1])
runs[-1].plot(ax=outlines, panel="outlines")
figure.savefig("crawling.png")
