"""Mass and sign on every closed cell in FEMPOL_SOLID_SAMPLES, from a step through a collapse."""

from timing import target  # isort: skip

import os
import time
import warnings
from pathlib import Path

import numpy as np

import fempol

FILES = {
    "fmtrack_cell_DERIVED.tif": {},
    "rbc_knizocyte.tif": {"spacing": (1, 1, 1)},
    "spheremesh_cell.obj": {},
    "simucell3d_embryo_cell_metres.off": {},
    "plantseg_nuclei.tif": {},
}


def main():
    warnings.simplefilter("ignore", fempol.FempolWarning)
    folder, drifts, negatives = Path(os.environ["FEMPOL_SOLID_SAMPLES"]), [], 0
    options = {"mass": 250, "rho0": lambda x, y, z: x + y + z > 0.5, "t_end": 25}
    options["t_eval"] = np.r_[0, np.geomspace(1e-5, 25, 100)]
    for name, reading in FILES.items():
        for label, cell in fempol.read_cells(folder / name, **reading).items():
            start = time.process_time()
            result = fempol.simulate(cell.normalised().mesh(), fempol.Model(), **options)
            drifts.append(result.mass_drift)
            negatives += (result.rho < 0).sum() + (result.mu < 0).sum()
            print(
                f"{name:34} {label:3} {len(result.points):6} nodes, {result.status}, drift "
                f"{result.mass_drift:.0e}, peak {result.mu.max():.0f}, {len(result.caps())} caps, "
                f"{time.process_time() - start:.0f} s",
                flush=True,
            )
    target(f"largest mass drift of {len(drifts)} cells", max(drifts), at_most=1e-12)
    target("negative values", negatives, at_most=0)


if __name__ == "__main__":
    main()
