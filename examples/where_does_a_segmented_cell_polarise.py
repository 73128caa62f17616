"""From a mask to a kymograph. The mask is a synthetic one, with the nucleus as a second class."""

from pathlib import Path

import fempol

cell = fempol.read_cell(Path(__file__).with_name("cell_mask.png")).normalised(radius=2.5)
mesh = cell.mesh(size=0.1, membrane_size=0.04)

# Diffusion along the membrane stops the cap from collapsing to a point.
result = fempol.simulate(mesh, fempol.Model(membrane_diffusion=0.3), mass=30, t_end=80)
print(result)
result.plot("segmented_cell.png")
