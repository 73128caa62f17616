"""`fempol run`."""

import argparse
from pathlib import Path
from typing import Any

from ..adaptive import resume
from ..errors import InputError, SolverError
from ..results import Result
from ..studies import build
from ..studies.settings import keys_of
from .flags import add_case, add_command, case_of, given, is_case_file


def register(commands: Any) -> None:
    parser = add_command(commands, "run", run)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="store the run in this folder"
    )
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="PATH",
        help="default: DIR/summary.png, or else fempol-run.png",
    )
    stored = parser.add_mutually_exclusive_group()
    stored.add_argument("--overwrite", action="store_true", help="replace a run that DIR holds")
    stored.add_argument(
        "--resume",
        action="store_true",
        help="go on with the run in DIR, perhaps to a later --t-end",
    )
    add_case(parser, [key for key in keys_of("cell", "mesh", "model", "run") if key != "max_mass"])


def run(options: argparse.Namespace) -> None:
    """Simulate a cell, print what happened, and draw it.

    Without arguments, it polarises the paper's annulus from random data.
    """
    if options.resume and options.output is None and not is_case_file(options.source):
        options.output, options.source = options.source, None
    picture = options.picture or (
        options.output / "summary.png" if options.output else Path("fempol-run.png")
    )
    try:
        result = _resumed(options) if options.resume else _started(options)
    except SolverError as error:
        if error.result is not None and not isinstance(error.__cause__, OSError):
            _report(error.result, picture)
        raise
    _report(result, picture)


def _started(options: argparse.Namespace) -> Result:
    settings = case_of(options).settings
    build.model_of(settings)  # a bad parameter is reported before the time for meshing is spent
    mesh = build.mesh_of(build.geometry_of(settings), settings)
    return build.run(mesh, settings, output=options.output, overwrite=options.overwrite)


def _resumed(options: argparse.Namespace) -> Result:
    if options.output is None:
        raise InputError("say which run to resume: fempol run --resume DIR")
    if others := [key for key in given(options) if key != "t_end"]:
        raise InputError(
            f"a resumed run keeps its {others[0]}; only --t-end can change. For a new run from its "
            "last state, use --start DIR"
        )
    return resume(options.output, case_of(options).settings.get("t_end"))


def _report(result: Result, picture: Path) -> None:
    print(result)
    result.plot(picture)
    print(f"Wrote {picture}")
