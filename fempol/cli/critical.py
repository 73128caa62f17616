"""`fempol critical-mass`."""

import argparse
from pathlib import Path
from typing import Any

from ..fields import place
from ..steady import steady_state
from ..studies import build
from ..studies.settings import keys_of
from .flags import add_case, add_command, case_of


def register(commands: Any) -> None:
    parser = add_command(commands, "critical-mass", critical_mass)
    parser.add_argument(
        "-o",
        "--picture",
        type=Path,
        metavar="PATH",
        help="draw the state just under the critical mass, and its leading mode",
    )
    add_case(parser, [*keys_of("cell", "mesh", "model"), "order", "max_mass"])


def critical_mass(options: argparse.Namespace) -> None:
    """Find the mass above which a cell leaves its unpolarised state.

    For all the cells of a mask, use `fempol sweep FILE --task critical-mass -o DIR`.
    """
    settings = case_of(options).settings
    model, mesh = build.model_of(settings), build.mesh_of(build.geometry_of(settings), settings)
    mass = build.threshold(mesh, settings)
    print(f"Critical mass: {mass:.5g}")
    state = steady_state(mesh, model, mass=0.99 * mass, order=settings.get("order", 1))
    print(f"Just under it, the leading mode peaks at {place(state.cap_position)}.")
    if options.picture:
        state.plot(options.picture)
        print(f"Wrote {options.picture}")
