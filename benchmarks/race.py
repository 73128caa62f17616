"""Time against error, from cell to answer, beside NGSolve and FiPy. Needs `pip install ".[peers]"`.

A setting's error is the worse of two cells, so that a lucky cancellation does not count, and its
time is that of both. Each side has the cheapest settings that a search found.
"""

from timing import IMAGES, best_of, target  # isort: skip

import warnings
from functools import partial

import numpy as np
import with_fipy
import with_ngsolve
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from problems import ELLIPSES, ELLIPSOIDS

import fempol


def with_fempol(problem, order, size, rtol):
    planar = len(problem.axes) == 2
    oval, ball = (fempol.Ellipse, fempol.Circle) if planar else (fempol.Ellipsoid, fempol.Sphere)
    cell = fempol.Cell(oval(*problem.axes), ball(problem.nucleus_radius, problem.nucleus_centre))
    options = {"mass": problem.mass, "rho0": problem.tilt, "order": order, "rtol": rtol}
    options |= {"t_end": problem.t_end, "t_eval": [problem.t_end]}
    result = fempol.simulate(cell.mesh(size), fempol.Model(), **options)
    return np.r_[result.membrane_mass[-1], result.centroid[-1]]


SOLVERS = {
    "fempol": with_fempol,
    "fempol, order 1": with_fempol,
    "NGSolve": with_ngsolve.solve,
    "FiPy": with_fipy.solve,
}
PLANAR = {
    "fempol": [
        *[(3, 2.4, 3e-3), (3, 1.3, 4e-3), (3, 1.1, 5e-4), (3, 1.05, 3e-4), (4, 1.6, 2e-4)],
        *[(4, 2.2, 2.5e-5), (4, 1.8, 1e-5), (4, 0.88, 8e-6), (4, 0.8, 5e-7), (4, 0.8, 1e-7)],
    ],
    "fempol, order 1": [(1, 0.3, 1e-2), (1, 0.15, 3e-3), (1, 0.07, 3e-4)],
    "NGSolve": [
        *[(2.4, 3, 4, 40, 3, 6), (1.2, 3, 4, 40, 3, 6), (1.2, 4, 4, 48, 6, 14)],
        *[(2.4, 5, 4, 80, 7, 20), (1.7, 5, 4, 104, 6, 20), (2.4, 6, 4, 200, 8, 50)],
    ],
    "FiPy": [(0.4, 40), (0.2, 80)],
}
SOLID = {
    "fempol": [(2, 1.5, 1e-2), (2, 1.0, 1e-2), (2, 0.6, 5e-4), (2, 0.46, 5e-4)],
    "NGSolve": [
        (1.2, 2, 4, 16, 3, 8),
        (0.95, 2, 4, 25, 3, 8),
        (1.05, 3, 4, 56, 5, 14),
        (0.9, 3, 4, 60, 5, 16),
    ],
}


def race(problems, settings, targets, axes):
    def worst_error(name, setting):
        return max(problem.error(SOLVERS[name](problem, *setting)) for problem in problems)

    def quickest(name, error):
        return min((time for time, reached in curves[name] if reached <= error), default=np.nan)

    runs = [(name, setting) for name, each in settings.items() for setting in each]
    timed = best_of(9, *(partial(worst_error, *run) for run in runs), patience=2.5)
    curves = {name: [] for name in settings}
    for (name, setting), (error, seconds) in zip(runs, timed, strict=True):
        curves[name].append((seconds, error))
        print(f"{name:16} {setting!s:24} error {error:.1e} in {seconds:.3f} s")
    for error, least in targets.items():
        ratio = quickest("NGSolve", error) / quickest("fempol", error)
        target(f"times as fast as NGSolve at error {error:.0e}", ratio, at_least=least)
    for name, points in curves.items():
        front = sorted(point for point in points if quickest(name, point[1]) == point[0])
        axes.loglog(*np.transpose(front), "o-", color=f"C{list(SOLVERS).index(name)}", label=name)
    axes.set(xlabel="seconds", ylabel="error")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.legend()


def main():
    warnings.simplefilter("ignore", fempol.FempolWarning)  # that the coarsest meshes are coarse
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set_title("Both ellipses")
    race(ELLIPSES, PLANAR, {1e-4: 1.5, 1e-5: 3, 1e-6: 5, 1e-7: 5}, left)
    right.set_title("Both ellipsoids")
    race(ELLIPSOIDS, SOLID, {1e-3: 2, 1e-4: 2}, right)
    figure.savefig(IMAGES / "performance.png", dpi=110)


if __name__ == "__main__":
    main()
