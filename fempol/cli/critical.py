"""`fempol critical-mass`."""

import argparse
from pathlib import Path
from typing import Any

from fempol.estimate import Estimate, supported, supported_place
from fempol.mesh import grid_of
from fempol.steady import steady_state
from fempol.studies.cases import build
from fempol.studies.cases.settings import keys_of

from .flags import add_case, add_command, settings_of


def register(commands: Any) -> None:
    parser = add_command(commands, "critical-mass", critical_mass)
    parser.add_argument(
        "-o",
        "--picture",
        type=Path,
        metavar="PATH",
        help="draw the state just under the critical mass, and its leading mode",
    )
    add_case(
        parser, [*keys_of("cell", "mesh", "model"), "accuracy", "max_nodes", "order", "max_mass"]
    )


def critical_mass(options: argparse.Namespace) -> None:
    """Find the mass at which a cell's unpolarised state first loses stability.

    For all the cells of a mask, use `fempol sweep FILE --task critical-mass -o DIR`.
    """
    settings = settings_of(options)
    model = build.model_of(settings)
    mass, mesh, order = build.threshold(
        build.domain_of(build.geometry_of(settings), settings), settings
    )
    print(f"Critical mass: {mass if isinstance(mass, Estimate) else format(mass, '.5g')}")
    state = steady_state(mesh, model, mass=0.99 * mass, order=order)
    peak = supported_place(state.cap_position, grid_of(mesh).radius / 30)
    print(f"Just under it, the leading mode peaks near {peak}.", flush=True)
    print(
        "This is where the unpolarised state first loses stability. Below it a large enough push "
        "may still polarise the cell, and further above it the cell may not polarise at all."
    )
    if not isinstance(mass, Estimate):
        print("The error was not estimated; an accuracy gives error bars.")
    elif mass.outline_range is not None:
        low, high = mass.outline_range
        error = max(mass.error, (high - low) / 30)
        print(
            f"From half to twice the outline's smoothing, it ranges from {supported(low, error)} "
            f"to {supported(high, error)}."
        )
        if high - low > 2 * mass.error:
            print("So the outline matters more than the mesh: quote that range.")
    if options.picture:
        state.plot(options.picture)
        print(f"Wrote {options.picture}")
