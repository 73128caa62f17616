"""From a mask of six cells to their caps, drawn on it. The mask is a synthetic one."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import fempol

mask = Path(__file__).with_name("six_cells.png")
figure, axes = pyplot.subplots(figsize=(7, 4.8), layout="constrained")
axes.imshow(pyplot.imread(mask) > 0, cmap="Greys", vmax=4)

for label, cell in fempol.read_cells(mask).items():
    cell = cell.normalised(radius=2.5)
    # Each cell needs its own seed. With one for all, their caps would point the same way.
    options = {"mass": 35, "t_end": 60, "seed": int(label), "stop": "polarised"}
    result = fempol.simulate(cell, fempol.Model(), accuracy=0.05, **options)
    print(f"Cell {label}: {str(result).splitlines()[0]}")
    for cap in result.caps():
        axes.plot(
            *cell.to_source(cap.position), "o", color="C3", markersize=16 * np.sqrt(cap.share)
        )
    when = result.polarisation_time
    text = "not polarised" if when is None else f"t = {when:.0f}"
    axes.text(*cell.to_source([0, 0]), text, ha="center", va="center")

axes.set(xlabel="column", ylabel="row", title="Caps by their share, and when each cell polarised")
figure.savefig("caps_on_the_mask.png")
