"""Error bars against true errors on real cells, and what they cost.

The cells are those of the folder FEMPOL_SAMPLES, normalised. The truth is a run on an independent
mesh from Gmsh, several times finer everywhere, whose elements around each cap are halved four more
times. Times are of the processor.
"""

from timing import IMAGES, target  # isort: skip

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from cases import kept, study_arguments, timed
from matplotlib.figure import Figure

import fempol
from fempol.adaptive.marking import near
from fempol.crosscheck.cells import BENCHMARK_CELL
from fempol.mesh import grid_of
from fempol.mesh.adapting.refinement import refined

MODEL, RADIUS = fempol.Model(), 2.5
RUN = {"mass": 35, "t_end": 50, "seed": 1}
NAMES = ("polarisation_time", "cap_position", "cap_share", "membrane_mass")
warnings.simplefilter("ignore", fempol.FempolWarning)


def real_cells():
    """Six single outlines from round to star-shaped, and some cells of each file of many."""
    folder = Path(os.environ["FEMPOL_SAMPLES"])
    singles = sorted(folder.glob("outlines/osteosarcoma_[0-9]*.txt"))
    cells = {path.stem[13:]: fempol.read_cell(path) for path in singles}
    for name, chosen, nuclei in (
        ("outlines/osteosarcoma_DERIVED_cp_outlines.txt", slice(None), None),
        ("masks/polarityjam_cells.png", slice(1, None, 2), folder / "masks/polarityjam_nuclei.png"),
        ("masks/cellculture_cp_masks.png", slice(20, None, 40), None),
    ):
        every = fempol.read_cells(folder / name, nuclei)
        cells |= {f"{Path(name).stem[:11]} {label}": every[label] for label in list(every)[chosen]}
    return {name: cell.normalised(RADIUS) for name, cell in cells.items()}


def far_finer(cell, caps):
    grid = grid_of(cell.mesh(0.07, 0.02))
    for _ in range(4):
        grid = refined(grid, near(grid, [cap.position for cap in caps], reach=8))
    return fempol.simulate(fempol.Mesh(grid), MODEL, t_eval=[RUN["t_end"]], rtol=3e-5, **RUN)


def true_errors(result, truth):
    """Absolute ones, and the scale of each answer."""
    times = result.polarisation_time, truth.polarisation_time
    errors = [0 if times == (None, None) else np.inf if None in times else abs(np.subtract(*times))]
    errors.append(np.linalg.norm(result.cap_position[-1] - truth.cap_position[-1]))
    errors += [abs(getattr(result, name)[-1] - getattr(truth, name)[-1]) for name in NAMES[2:]]
    return np.array(errors), [times[1] or 1, RADIUS, truth.cap_share[-1], truth.membrane_mass[-1]]


def one_run(cell):
    _, plain = timed(lambda: fempol.simulate(cell.mesh(), MODEL, **RUN))
    result, seconds = timed(lambda: fempol.simulate(cell, MODEL, **RUN))
    errors, scales = true_errors(result, far_finer(cell, result.caps()))
    bars = np.array([result.errors[name] for name in NAMES])
    relative = (errors / scales).tolist(), (bars / scales).tolist()
    return result.converged, seconds / plain, len(result.points), *relative


def runs(cells, folder):
    rows = []
    for name, cell in cells.items():
        row = kept(folder, f"run {name}", partial(one_run, cell))
        pairs = "  ".join(f"{100 * e:.2f} in {100 * b:.2f}" for e, b in zip(*row[3:], strict=True))
        print(f"{name:16} {row[0]!s:5} {row[1]:4.1f} runs {row[2]:6} nodes  {pairs}", flush=True)
        rows.append(row)
    converged, costs, _, errors, bars = map(np.array, zip(*rows, strict=True))
    print(f"{len(rows)} cells; {(errors <= bars)[bars > 0].mean():.1%} of answers within their bar")
    target(
        "share of cells with every error within its bar",
        (errors <= bars).all(axis=1).mean(),
        at_least=0.9,
    )
    shown = (bars > 0) & np.isfinite(bars) & np.isfinite(errors)
    worst = (errors[shown & converged[:, None]] / bars[shown & converged[:, None]]).max()
    target("worst converged error, in bars", worst, at_most=3)
    target("share converged", converged.mean(), at_least=0.85)
    target("median cost, in default runs", np.median(costs), at_most=5)

    figure = Figure(figsize=(6, 4.6), layout="constrained")
    axes = figure.add_subplot(xlabel="error bar, relative", ylabel="true error, relative")
    for k, name in enumerate(NAMES):
        x, y = bars[shown[:, k], k], np.maximum(errors[shown[:, k], k], 1e-5)
        axes.loglog(x, y, "os^v"[k], markersize=4, alpha=0.7, label=name.replace("_", " "))
    ends = np.array([1e-3, max(0.03, 1.3 * bars[shown].max())])
    axes.plot(ends, ends, "k", linewidth=0.8, label="error = bar")
    axes.legend(loc="lower right")
    figure.savefig(IMAGES / "error_bars.png", dpi=110)


def one_critical_mass(cell, accuracy):
    try:
        mass, seconds = timed(lambda: fempol.critical_mass(cell, MODEL, accuracy=accuracy))
    except fempol.SolverError:
        return None
    return mass.converged, float(mass), mass.error, seconds


def true_critical_mass(cell):
    """By cubic elements on an independent, finer mesh."""
    return fempol.critical_mass(cell.mesh(0.4, 0.08), MODEL, order=3)


def critical(cells, folder, accuracy=0.01):
    rows = []
    for name, cell in cells.items():
        found = kept(folder, f"mass {name} {accuracy}", partial(one_critical_mass, cell, accuracy))
        if found is not None:
            truth = kept(folder, f"mass {name}", partial(true_critical_mass, cell))
            converged, mass, bar, seconds = found
            rows.append((converged, abs(mass / truth - 1), bar / truth, seconds))
            print(
                f"{name:16} off by {rows[-1][1]:.1e} in {rows[-1][2]:.1e}, {seconds:.1f} s",
                flush=True,
            )
    converged, errors, bars, seconds = map(np.array, zip(*rows, strict=True))
    print(f"{len(rows)} have one, {converged.sum()} converged; median {np.median(seconds):.1f} s")
    target("worst error, in bars", (errors / bars).max(), at_most=1)
    target("worst error", errors.max(), at_most=accuracy)


def tight(cells, folder):
    critical(cells, folder, 1e-3)
    exact = fempol.reference.annulus_critical_mass(MODEL)
    finest = fempol.critical_mass(BENCHMARK_CELL.mesh(0.3), MODEL, order=4)
    for name, cell, truth in (
        ("annulus", fempol.Cell.annulus(), exact),
        ("ellipse", BENCHMARK_CELL, finest),
    ):
        mass = fempol.critical_mass(cell, MODEL, accuracy=1e-4)
        target(f"error on the {name}, {mass}", abs(mass / truth - 1), at_most=1e-4)


def one_steered(case):
    degrees, stop = case
    along = np.exp(1j * np.radians(degrees))
    signal = f"1 + 0.02 * ({along.real} * x + {along.imag} * y)"
    model = fempol.Model(signal=signal, membrane_diffusion=0.1)
    result, seconds = timed(
        lambda: fempol.simulate(fempol.Cell.annulus(), model, mass=35, t_end=20_000, stop=stop)
    )
    off = abs(np.angle(result.cap_position[-1] @ [1, 1j] / along, deg=True))
    print(
        f"{degrees:3}°, stop={stop}: off by {off:.3f}°, {result.status} at t = {result.t[-1]:.0f}, "
        f"order {result.order}, converged {result.converged}, {seconds:.0f} s",
        flush=True,
    )
    return off


def steering(*_):
    cases = [(0, None), (0, "steady"), (137, "steady"), (250, None)]
    target("degrees from the gradient", max(map(one_steered, cases)), at_most=1)


def one_saving(cell):
    """Adapted nodes over those with which an even membrane first has as small a worst error."""
    result = fempol.simulate(cell, MODEL, **RUN)
    truth = far_finer(cell, result.caps())
    wanted = np.divide(*true_errors(result, truth)).max()
    for membrane_size in 0.04 / 2 ** np.arange(0, 3.1, 0.5):
        mesh = cell.mesh(0.3, membrane_size)
        if len(mesh.points) > 4 * len(result.points):
            break  # the ratio is then only a bound
        if np.divide(*true_errors(fempol.simulate(mesh, MODEL, **RUN), truth)).max() <= wanted:
            break
    print(
        f"error {wanted:.1e}: {len(result.points):,} nodes, "
        f"or {len(mesh.points):,} with membrane_size={membrane_size:.3g}",
        flush=True,
    )
    return len(result.points) / len(mesh.points)


def nodes(cells, _):
    ratios = list(map(one_saving, list(cells.values())[::6]))
    target("median nodes over those of an evenly fine membrane", np.median(ratios), at_most=1 / 3)


def main():
    parts = {part.__name__: part for part in (runs, critical, tight, steering, nodes)}
    options = study_arguments(__doc__, parts)
    cells = dict(list(real_cells().items())[: options.cases])
    for name in options.only:
        print(f"\n{name}")
        parts[name](cells, options.keep)


if __name__ == "__main__":
    main()
