"""From a film of masks to a cap, which gathers in the cell's narrow tail.

The film is a synthetic one, with the nucleus as a second class. Its file states its interval.
"""

from pathlib import Path

import fempol

film = fempol.read_film(Path(__file__).with_name("crawling_cell.tif")).normalised(radius=2.5)
model = fempol.Model(membrane_diffusion=0.3)

# The markers start evenly spread, so the cell's shape and its motion choose the place.
result = fempol.simulate(film, model, mass=38, rho0=1, accuracy=0.1)
print(result)
print("In the film's pixels, the cap ends at", film.to_source(result.cap_position[-1]).round())
result.plot("filmed_cell.png")
