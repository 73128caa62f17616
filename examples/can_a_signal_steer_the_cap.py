"""A cap forms up a gradient of the signal, and follows when the gradient turns."""

import numpy as np
from matplotlib import pyplot

import fempol

mesh = fempol.Cell.annulus().mesh(size=0.15, membrane_size=0.07)
figure, axes = pyplot.subplots(layout="constrained")
result, clock = None, 0

for degrees in (0, 120, 30):
    dx, dy = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    model = fempol.Model(
        signal=lambda x, y, dx=dx, dy=dy: 1 + 0.1 * (dx * x + dy * y), membrane_diffusion=0.3
    )
    result = fempol.simulate(mesh, model, mass=35, t_end=120, start=result)
    direction = np.degrees(np.arctan2(result.cap_position[1:, 1], result.cap_position[1:, 0]))
    print(f"gradient towards {degrees}°: the cap ends at {direction[-1]:.0f}°")
    (signal,) = axes.plot(clock + result.t[[0, -1]], [degrees, degrees], "--", color="0.5")
    (cap,) = axes.plot(clock + result.t[1:], direction, color="C3")
    clock += result.t[-1]

axes.set(xlabel="time", ylabel="direction, in degrees")
axes.legend([signal, cap], ["gradient of the signal", "cap"])
figure.savefig("steering.png")
