"""The paper's four figures, by elements and by its own volumes, and two cases that do polarise.

The paper shows a cap for the potential drift at M = 10. With every parameter 1 that is below the
critical mass, with or without exchange, and both methods relax to the even state.
"""

import numpy as np
from matplotlib import colors, pyplot

import fempol
from fempol import Model

CASES = [  # title, model, mass, time
    ("Figure 1: transversal", Model("transversal"), 10, 50),
    ("Figure 2: transversal", Model("transversal"), 0.01, 50),
    ("Figure 3: potential", Model(), 10, 50),
    ("Figure 4: potential", Model(), 0.01, 50),
    ("potential", Model(), 40, 13),
    ("no exchange, α = 0.1", Model(exchange=False, alpha=0.1), 10, 1.52),
]
mesh = fempol.Cell.annulus().mesh(size=0.1)
figure, grid = pyplot.subplots(3, len(CASES), figsize=(19, 9), layout="constrained")

for (top, middle, rim), (title, model, mass, t_end) in zip(grid.T, CASES, strict=True):
    elements = fempol.simulate(mesh, model, mass=mass, t_end=t_end)
    volumes = fempol.reference.polar_fv(
        model, n_r=64, n_theta=128, dt=t_end / 300, t_end=t_end, mass=mass
    )
    print(f"{title}, M = {mass}: {str(elements).splitlines()[0]}")

    peak = elements.rho[-1].max()
    scale = colors.LogNorm(peak / 1e3, peak) if elements.polarised else colors.Normalize(0, peak)
    top.tripcolor(
        *elements.points.T, elements.triangles, elements.rho[-1], shading="gouraud", norm=scale
    )
    z = np.outer(volumes.r, np.exp(1j * np.r_[volumes.theta, 0]))
    rho = np.pad(volumes.rho[-1], ((0, 0), (0, 1)), "wrap")
    image = middle.pcolormesh(z.real, z.imag, rho, shading="gouraud", norm=scale)
    figure.colorbar(image, ax=[top, middle], label="ρ", location="bottom", aspect=15)
    top.set(title=f"{title}\nM = {mass}, t = {t_end}", ylabel="y, elements", aspect=1)
    middle.set(xlabel="x", ylabel="y, volumes", aspect=1)

    rim.plot(
        np.angle(elements.membrane_points @ [1, 1j]) % (2 * np.pi),
        elements.mu[-1],
        label="elements",
    )
    rim.plot(volumes.theta, volumes.mu[-1], "--", label="volumes")
    rim.set(xlabel="angle θ", ylabel="on the membrane")
    if elements.polarised:
        rim.set(yscale="log", title="peak height: mesh-dependent")
    else:
        rim.set_ylim(0, 1.5 * peak)

grid[2, 0].legend()
figure.savefig("papers_figures.png", dpi=80)
