"""A cap follows a gradient that turns slowly, some way behind it, and loses a quick one."""

import numpy as np
from matplotlib import pyplot

import fempol

mesh = fempol.Cell.annulus().mesh(size=0.4, membrane_size=0.1)
figure, axes = pyplot.subplots(layout="constrained")

for period in (1600, 800, 200):
    angle = f"2 * pi * t / {period}"
    signal = f"1 + 0.1 * (x * cos({angle}) + y * sin({angle}))"
    model = fempol.Model(signal=signal, membrane_diffusion=0.3)
    result = fempol.simulate(mesh, model, mass=35, rho0=1, t_end=period, order=2, rtol=1e-3)
    turned = np.unwrap(result.cap_angle[1:], period=360)  # at t = 0 the membrane is empty
    print(f"One turn in {period}: the cap ends {360 - turned[-1]:.0f}° behind the gradient")
    axes.plot(360 * result.t[1:] / period, turned, label=f"one turn in {period}")

axes.plot([0, 360], [0, 360], "--", color="0.5", label="the gradient")
axes.set(xlabel="direction of the gradient, in degrees", ylabel="direction of the cap")
axes.legend()
figure.savefig("turning_gradient.png")
