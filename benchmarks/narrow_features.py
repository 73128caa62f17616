"""Random narrow signals, starts and pulses on the annulus: is any wrong answer called converged?

The truth is a run on a mesh that was refined by hand around the feature, whose place and time it is
told, and around the cap.
"""

from timing import target  # isort: skip

import warnings
from functools import partial

import numpy as np
from cases import answers, bars_off, kept, line, study_arguments, timed

import fempol
from fempol.mesh import grid_of
from fempol.mesh.adapting.refinement import refined

CELL, RADIUS, T_END = fempol.Cell.annulus(), 2.5, 40
KINDS = ("signal", "rho0", "pulse", "mu0", "k_on", "local pulse")


def narrow_case(seed):
    """The model, the run's options, and the feature's place, width and times."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    at = RADIUS * np.exp(2j * np.pi * rng.random())
    width, strength = np.exp(rng.uniform(np.log(0.003), np.log(0.05))), rng.uniform(0.05, 0.4)
    when, brief = rng.uniform(1, 6), np.exp(rng.uniform(np.log(0.002), np.log(0.03)))
    if kind == "rho0":
        at, width = at * rng.uniform(0.4, 0.9), 2 * width + 0.01
    if kind == "local pulse":
        width, brief = 2 * width + 0.02, 2 * brief + 0.01
    bump = f"exp(-((x - {at.real})**2 + (y - {at.imag})**2) / {width**2})"
    pulse = f"exp(-((t - {when}) / {brief})**2)"
    side = f"(1 + ({at.real} * x + {at.imag} * y) / {RADIUS**2 * 1.001})"
    rates, options = {}, {"mass": rng.uniform(35, 44), "t_end": T_END, "stop": "polarised"}
    options |= {"seed": seed, "t_eval": [T_END]}
    if kind == "rho0":
        options["rho0"] = f"1 + 0.03 * x + {2 * strength / width**2} * {bump}"
    elif kind == "mu0":
        options["mu0"] = f"{3 * strength / width} * {bump}"
    elif kind == "pulse":
        rates["k_on"] = f"1 + {strength / brief} * {side} * {pulse}"
    elif kind == "local pulse":
        rates["k_on"] = f"1 + {3 * strength / brief / width} * {bump} * {pulse}"
    else:
        rates[kind] = f"1 + {strength / width} * {bump}"
    switches = when + brief * np.array([-4, 0, 4]) if "pulse" in kind else []
    model = fempol.Model(membrane_diffusion=rng.uniform(0.1, 0.4), **rates)
    return model, options, at, RADIUS if kind == "pulse" else width, switches


def truth_of(model, options, at, width, switches):
    grid = grid_of(CELL.mesh(0.3, 0.1))

    def around(grid, point, least):
        """Elements of a quarter of their distance from the point, but no smaller than `least`."""
        while True:
            corners = grid.corners @ [1, 1j]
            sizes = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
            large = sizes > np.maximum(least, np.abs(corners.mean(axis=1) - point) / 3)
            if not large.any():
                return grid
            grid = refined(grid, large)

    grid = around(grid, at, width / 2)
    run = partial(fempol.simulate, model=model, switches=switches, **options)
    cap = run(fempol.Mesh(grid), rtol=1e-3).cap_position[-1] @ [1, 1j]
    grid = around(grid, cap, 0.04)
    try:
        return answers(run(fempol.Mesh(grid), order=2, rtol=1e-5))
    except fempol.SolverError:  # the cap is too sharp for quadratic elements
        return answers(run(fempol.Mesh(refined(around(grid, cap, 0.01))), rtol=1e-5))


def one_case(seed, folder):
    model, options, *feature = narrow_case(seed)

    def run():
        return answers(*timed(lambda: fempol.simulate(CELL, model, **options)))

    truth = partial(truth_of, model, options, *feature)
    return kept(folder, f"narrow {seed}", run), kept(folder, f"truth {seed}", truth)


def main():
    warnings.simplefilter("ignore", fempol.FempolWarning)
    options, worst = study_arguments(__doc__, ["narrow"]), []
    for seed in range(count := options.cases or 100):
        run, truth = one_case(seed, options.keep)
        off = bars_off(run, truth)
        print(line(f"{seed} {KINDS[seed % len(KINDS)]}", run, off), flush=True)
        worst += [max(off.values())] if run["converged"] else []
    within = sum(each <= 1 for each in worst)
    print(f"{count} cases; {len(worst)} converged; {within} of those have every answer in its bar")
    target("worst converged answer, in bars", max(worst), at_most=3)


if __name__ == "__main__":
    main()
