"""Both can, and more markers tell them apart.

The drift's cap grows taller. A pinned wave keeps its height and grows wider, until it covers the
whole membrane. It is also too wide to count as `polarised`, so look at the profile.
"""

from pathlib import Path

from matplotlib import pyplot

import fempol

cell = fempol.read_cell(Path(__file__).with_name("cell_mask.png")).normalised()
mesh = cell.mesh(size=0.3, membrane_size=0.06)
models = {
    "drift": fempol.Model(membrane_diffusion=0.3),
    "wave pinning": fempol.Model(
        chi=0, k_on="0.05 + mu**2 / (1 + mu**2)", k_off=0.5, membrane_diffusion=0.01
    ),
}
push = {"rho0": 1, "mu0": "1.5 * (x > 1.5)"}  # a patch of markers on the right

figure, rows = pyplot.subplots(2, 2, figsize=(11, 8), layout="constrained")
for (name, model), (picture, profiles) in zip(models.items(), rows, strict=True):
    for mass in (16, 26, 32, 44):
        result = fempol.simulate(mesh, model, mass=mass, t_end=400, rtol=1e-3, **push)
        profiles.plot(result.arclength, result.mu[-1], label=f"mass {mass}")
        if mass == 32:
            result.plot(ax=picture)
            picture.set_title(f"{name}, at mass {mass}")
    profiles.set(xlabel="arclength", ylabel="μ at t = 400", title=name)
    profiles.legend(loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig("drift_or_pinning.png")
