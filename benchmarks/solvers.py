"""Measures fempol's speed and memory, each as a ratio within this one run, on one core."""

from timing import best_of, target  # isort: skip

import argparse
import os
import platform
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import fempol
from fempol.crosscheck import solid
from fempol.crosscheck.cells import BENCHMARK_CELL, benchmark_run
from fempol.fem.algebra.matrices import diagonal
from fempol.fem.elements import forms
from fempol.fem.system.equations import Equations
from fempol.transient.bdf import BDF
from fempol.transient.initial import InitialData

MODEL = fempol.Model()


def stepper():
    """Our stepper against SciPy's BDF, with the same right-hand side and Jacobian."""
    equations = Equations(BENCHMARK_CELL.mesh(0.026), MODEL)
    start = InitialData(lambda x, y: 1 + x / 6 + y / 8, mass=30).on(equations)
    inverse = diagonal(1 / equations.weights)

    def ours(rtol):
        marching = BDF(equations, 0, start, rtol, max_step=0.5)
        while marching.t < 10:
            marching.step(10)
        return marching.y

    def scipys(rtol):
        return solve_ivp(
            lambda _, y: inverse @ equations.rhs(y),
            (0, 10),
            start,
            "BDF",
            t_eval=[10],
            jac=lambda _, y: inverse @ equations.jacobian(y),
            rtol=rtol,
            atol=rtol * equations.scales.typical(30),
        ).y[:, -1]

    exact = ours(1e-7)

    def error(y):
        return np.sqrt(equations.error_weights(exact) @ (y - exact) ** 2)

    runs = [(method, rtol) for rtol in (3e-3, 1e-3, 3e-4, 1e-4, 3e-5) for method in (ours, scipys)]
    curves = {ours: [], scipys: []}
    timed = best_of(3, *(partial(*run) for run in runs))
    for (method, rtol), (y, seconds) in zip(runs, timed, strict=True):
        curves[method].append(np.log([error(y), seconds]))
        print(f"{method.__name__:7} rtol {rtol:.0e}: error {error(y):.1e} in {seconds:.2f} s")
    # A line through each method's points evens out the luck of any one tolerance. The lines are
    # compared in the middle of the errors that both methods span.
    points = np.array(list(curves.values())).transpose(0, 2, 1)
    shared = (points[:, 0].min(axis=1).max() + points[:, 0].max(axis=1).min()) / 2
    ours_at, scipys_at = (np.polyval(np.polyfit(*each, 1), shared) for each in points)
    name = f"times faster than SciPy at error {np.exp(shared):.0e}, {equations.space.size:,} nodes"
    target(name, np.exp(scipys_at - ours_at), at_least=3)


def kernel():
    """The drift's kernel against scikit-fem's assembly of the same form."""
    space = Equations(BENCHMARK_CELL.mesh(0.3), MODEL, 3).space
    basis, rho = space.bases.in_elements(), np.ones(space.size)
    samples, field = space.gradient_of(rho), basis.global_coordinates()
    (_, form), (_, matrix), (_, product) = best_of(
        20,
        lambda: forms.drift.assemble(basis, v=field),
        lambda: space.transport_derivative(rho, samples),
        lambda: space.transport(rho, samples),
    )
    target("times faster than the form, assembled", form / matrix, at_least=2)
    target("times faster than the form, applied", form / product, at_least=2)


def measured_alone(run, repeats, size):
    """Nodes, seconds and peak gigabytes of the benchmark in a process of its own."""
    run(0.4)
    [(result, seconds)] = best_of(repeats, partial(run, size))
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())  # Linux only
    return len(result.points), seconds, int(peak[1]) * 1024 / 1e9


def growth(measure, sizes, times, memory):
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        table = np.array(list(pool.map(measure, sizes)))
    for nodes, seconds, gigabytes in table:
        print(f"{nodes:8.0f} nodes: {seconds:.2f} s, {gigabytes:.2f} GB")
    span = f"from {table[1, 0]:,.0f} to {table[-1, 0]:,.0f} nodes"
    target(f"growth of the time {span}", table[-1, 1] / table[1, 1], at_most=times)
    target("peak memory, GB", table[-1, 2], at_most=memory)


def scaling():
    """Time and memory against the count of nodes, from the cell to the answer."""
    growth(partial(measured_alone, benchmark_run, 2), [0.1, 0.04, 0.022, 0.0125], 20, 1.5)


def solid_scaling():
    run = partial(solid.benchmark_run, order=1, rtol=1e-4)
    growth(partial(measured_alone, run, 1), [0.3, 0.163, 0.115, 0.0716], 25, 4)


def grading():
    """The nodes that the polarisation time 12.80 needs to be within 0.2%."""

    def fewest(sizes):
        for size in sizes:
            mesh = fempol.Cell.annulus().mesh(*size)
            result = fempol.simulate(
                mesh, MODEL, mass=40, rho0=lambda x, y: 1 + 0.2 * x, t_end=20, stop="polarised"
            )
            print(f"sizes {size}: {len(mesh.points)} nodes, t = {result.polarisation_time:.4f}")
            if abs(result.polarisation_time / 12.80 - 1) <= 0.002:
                return len(mesh.points)
        return np.nan

    uniform = fewest((size / 1000,) for size in range(80, 50, -2))
    target("graded nodes over uniform nodes", fewest([(0.3, 0.07)]) / uniform, at_most=1 / 3)


def critical():
    """The ellipse's critical mass to 0.1%, directly and by bisection on the same mesh."""

    def direct():
        return fempol.critical_mass(BENCHMARK_CELL.mesh(0.15), MODEL)

    def bisected():
        mesh, low, high = BENCHMARK_CELL.mesh(0.15), 10, 30
        while high - low > 0.001 * low:
            mass = (low + high) / 2
            options = {"rho0": 1, "t_end": 5000, "t_eval": [0], "stop": "polarised"}
            polarises = fempol.simulate(mesh, MODEL, mass=mass, **options).status == "polarised"
            low, high = (low, mass) if polarises else (mass, high)
        return (low + high) / 2

    (mass, seconds), (other, longer) = best_of(5, direct, bisected)
    print(f"critical_mass {mass:.4f} in {seconds:.3f} s; bisection {other:.4f} in {longer:.2f} s")
    target("its error from 18.972", abs(mass / 18.972 - 1), at_most=1e-3)
    target("its seconds", seconds, at_most=1)
    target("times faster than bisection", longer / seconds, at_least=10)


def workers():
    """A sweep of 64 runs on one process and on two."""
    case = {"mesh": {"size": 0.1}, "sweep": {"mass": [30, 35, 40, 45], "seed": list(range(16))}}

    def swept(count):
        before = os.times()
        with tempfile.TemporaryDirectory() as folder:
            fempol.sweep(case, folder, workers=count, progress=False)
        *processor, elapsed = np.subtract(os.times(), before)
        print(f"workers={count}: {elapsed:.1f} s, and {sum(processor):.1f} s of processor time")

    (_, one), (_, two) = best_of(3, partial(swept, 1), partial(swept, 2))
    target("speed of two workers over one", one / two, at_least=1.7)


def main():
    every = scaling, solid_scaling, stepper, kernel, grading, critical, workers
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        print(f"\n{name}")
        parts[name]()


if __name__ == "__main__":
    main()
