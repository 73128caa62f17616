"""Time against error, from cell to answer, beside NGSolve and FiPy. Needs `pip install ".[peers]"`.

A setting's error is the worse of the two ellipses, so that a lucky cancellation does not count,
and its time is that of both. Each side has the cheapest settings that a search found.
"""

from timing import IMAGES, best_of, target  # isort: skip

from functools import partial

import numpy as np
import with_fipy
import with_ngsolve
from matplotlib.figure import Figure
from problems import ELLIPSES

import fempol

TARGETS = {1e-4: 1.5, 1e-5: 1.5, 1e-6: 2, 1e-7: 2}


def with_fempol(problem, order, size, rtol):
    nucleus = fempol.Circle(problem.nucleus_radius, problem.nucleus_centre)
    mesh = fempol.Cell(fempol.Ellipse(*problem.axes), nucleus).mesh(size)
    end = {"t_end": problem.t_end, "t_eval": [problem.t_end]}
    result = fempol.simulate(
        mesh, fempol.Model(), mass=problem.mass, rho0=problem.tilt, order=order, rtol=rtol, **end
    )
    return np.r_[result.membrane_mass[-1], result.centroid[-1]]


LADDERS = {
    "fempol, order 1": (with_fempol, [(1, 0.3, 1e-2), (1, 0.15, 3e-3), (1, 0.07, 3e-4)]),
    "fempol, orders 3 and 4": (
        with_fempol,
        [
            (3, 1.5, 3e-3),
            (3, 1.3, 4e-3),
            (3, 1.05, 3e-4),
            (4, 1.6, 2e-4),
            (4, 0.88, 8e-6),
            (4, 0.88, 4e-6),
            (4, 0.95, 2e-6),
            (4, 0.8, 5e-7),
            (4, 0.8, 1e-7),
        ],
    ),
    "NGSolve": (
        with_ngsolve.solve,
        [
            (2.4, 3, 4, 40, 3, 6),
            (1.2, 3, 4, 40, 3, 6),
            (1.2, 4, 4, 48, 6, 14),
            (1.6, 4, 4, 50, 6, 14),
            (1.2, 5, 4, 112, 7, 32),
            (2.4, 5, 4, 112, 8, 32),
            (2.4, 6, 4, 200, 8, 50),
            (1.2, 6, 5, 200, 9, 53),
        ],
    ),
    "FiPy": (with_fipy.solve, [(0.4, 40), (0.2, 80)]),
}


def worst_error(solve, setting):
    return max(problem.error(solve(problem, *setting)) for problem in ELLIPSES)


def main():
    runs = [(name, setting) for name, (_, settings) in LADDERS.items() for setting in settings]
    calls = [partial(worst_error, LADDERS[name][0], setting) for name, setting in runs]
    curves = {name: [] for name in LADDERS}
    for (name, setting), (error, seconds) in zip(runs, best_of(9, *calls, patience=2), strict=True):
        curves[name].append((seconds, error))
        print(f"{name:23} {setting!s:24} error {error:.1e} in {seconds:.3f} s")

    def quickest(name, error):
        return min(
            (seconds for seconds, reached in curves[name] if reached <= error), default=np.nan
        )

    for error, least in TARGETS.items():
        ratio = quickest("NGSolve", error) / quickest("fempol, orders 3 and 4", error)
        target(f"times as fast as NGSolve at error {error:.0e}", ratio, at_least=least)

    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel="seconds for both ellipses", ylabel="the worse error")
    for name, points in curves.items():
        front = sorted(p for p in points if quickest(name, p[1]) == p[0])
        axes.loglog(*np.transpose(front), "o-", label=name)
    axes.legend()
    figure.savefig(IMAGES / "performance.png", dpi=110)


if __name__ == "__main__":
    main()
