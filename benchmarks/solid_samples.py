"""Solid cells: how often default runs converge and their bars hold, and mass and sign.

The shells are compared with the axisymmetric reference. The real cells are the closed ones in
FEMPOL_SOLID_SAMPLES, and are compared with a far finer run from another first mesh.
"""

from timing import target  # isort: skip

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from cases import answers, bars_off, kept, line, study_arguments, timed

import fempol
from fempol.crosscheck.solid import PUBLISHED_SHELLS, random_shell

REAL_MODEL = fempol.Model(membrane_diffusion=0.3)
REAL_RUN = {"mass": 180, "t_end": 100, "stop": "polarised"}
FILES = {
    "rbc_knizocyte.tif": {"spacing": (1, 1, 1)},
    "spheremesh_cell.obj": {},
    "simucell3d_embryo_cell_metres.off": {},
    "plantseg_nuclei.tif": {},
    "fmtrack_cell_DERIVED.tif": {},
}


def real_cells():
    folder = Path(os.environ["FEMPOL_SOLID_SAMPLES"])
    for name, reading in FILES.items():
        for label, cell in fempol.read_cells(folder / name, **reading).items():
            yield f"{name[:8]} {label}", cell.normalised()


def one_shell(case):
    truth = case.reference()
    position = {"cap_position": (case.r_max * np.array(case.axis)).tolist()}
    return answers(*timed(case.simulated)), vars(truth) | position


def shells(options):
    cases = {f"published {k}": case for k, case in enumerate(PUBLISHED_SHELLS)}
    cases |= {f"shell {seed}": random_shell(seed) for seed in range(options.cases or 20)}
    good, seconds = [], []
    for name, case in cases.items():
        run, truth = kept(options.keep, name, partial(one_shell, case))
        print(line(name, run, off := bars_off(run, truth)), flush=True)
        good.append(run["converged"] and max(off.values()) <= 1.5)
        seconds.append(run["seconds"])
    target("published shells converged within 1.5 bars", sum(good[:2]), at_least=2)
    target("their longest time, in seconds", max(seconds[:2]), at_most=60)
    target(f"share of {len(good) - 2} random shells that do so", np.mean(good[2:]), at_least=0.9)


def default_run(cell):
    return answers(*timed(lambda: fempol.simulate(cell, REAL_MODEL, **REAL_RUN)))


def far_finer_run(cell):
    """Every size is about 0.6 of the default's, and the accuracy is three times as tight."""
    mesh, finer = cell.mesh(0.7, 0.33), {"accuracy": 0.003, "max_nodes": 90_000}
    return answers(fempol.simulate(mesh, REAL_MODEL, **finer, **REAL_RUN))


def real(options):
    good = []
    for name, cell in list(real_cells())[: options.cases]:
        run = kept(options.keep, name, partial(default_run, cell))
        print(line(name, run, {}), flush=True)
        good.append(run["converged"] and run["seconds"] < 180)
    target(f"share of {len(good)} cells converged in three minutes", np.mean(good), at_least=0.8)


def finer(options):
    worst = []
    for name, cell in list(real_cells())[: options.cases]:
        run = kept(options.keep, name, partial(default_run, cell))
        if run["converged"]:
            truth = kept(options.keep, f"{name} finer", partial(far_finer_run, cell))
            print(line(name, run, off := bars_off(run, truth)), flush=True)
            worst.append(max(off.values()))
    target(f"worst answer of {len(worst)} converged cells, in bars", max(worst), at_most=1)


def collapse(options):
    """Mass and sign with linear elements, from a step through a collapse."""
    drifts, negatives = [], 0
    run = {"mass": 250, "rho0": lambda x, y, z: x + y + z > 0.5, "t_end": 25}
    run["t_eval"] = np.r_[0, np.geomspace(1e-5, 25, 100)]
    for name, cell in list(real_cells())[: options.cases]:
        result, seconds = timed(partial(fempol.simulate, cell.mesh(), fempol.Model(), **run))
        drifts.append(result.mass_drift)
        negatives += (result.rho < 0).sum() + (result.mu < 0).sum()
        print(
            f"{name:14} {len(result.points):6} nodes, {result.status}, drift {drifts[-1]:.0e}, "
            f"peak {result.mu.max():.0f}, {len(result.caps())} caps, {seconds:.0f} s",
            flush=True,
        )
    target(f"largest mass drift of {len(drifts)} cells", max(drifts), at_most=1e-12)
    target("negative values", negatives, at_most=0)


def main():
    warnings.simplefilter("ignore", fempol.FempolWarning)
    parts = {part.__name__: part for part in (shells, real, finer, collapse)}
    options = study_arguments(__doc__, parts)
    for name in options.only:
        print(f"\n{name}")
        parts[name](options)


if __name__ == "__main__":
    main()
