"""`fempol run`."""

import argparse
from pathlib import Path
from typing import Any

from fempol.adaptive import resume
from fempol.errors import InputError, SolverError, writing
from fempol.results import Result
from fempol.studies.cases import build
from fempol.studies.cases.case import spanned
from fempol.studies.cases.settings import Settings, keys_of
from fempol.studies.ensembles import INTERRUPTED, Ensemble
from fempol.studies.sweeping.summary import write_table

from .flags import add_case, add_command, add_workers, case_of, given, is_case_file, settings_of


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
    parser.add_argument(
        "--animation",
        action=argparse.BooleanOptionalAction,
        help="also write DIR/run.gif, or a GIF beside the picture (default: if the cell moves)",
    )
    stored = parser.add_mutually_exclusive_group()
    stored.add_argument("--overwrite", action="store_true", help="replace a run that DIR holds")
    stored.add_argument(
        "--resume",
        action="store_true",
        help="go on with the run in DIR, perhaps to a later --t-end",
    )
    add_workers(parser, "--seeds")
    keys = keys_of("cell", "film", "mesh", "model", "motion", "run")
    add_case(parser, [key for key in keys if key != "max_mass"])


def run(options: argparse.Namespace) -> int:
    """Simulate a cell, print what happened, and draw it.

    Without arguments, it polarises the paper's annulus from random data. With --interval or --film,
    it follows a moving cell through the frames of FILE.
    """
    if options.resume and options.output is None and not is_case_file(options.source):
        options.output, options.source = options.source, None
    settings = {} if options.resume else settings_of(options)
    if (
        spanned(settings.get("label"))
        and (file := build.cell_file(settings))
        and settings["label"] not in file.labels
    ):
        raise InputError("a run takes one cell; for a range of labels, use `fempol sweep`")
    if "seeds" in settings:
        return _over_seeds(options, settings)
    if options.workers != 1 or options.scheduler:
        raise InputError("one run has no use for workers; they go with --seeds")
    picture = options.picture or (
        options.output / "summary.png" if options.output else Path("fempol-run.png")
    )
    try:
        result = _resumed(options) if options.resume else _started(options, settings)
    except SolverError as error:
        if error.result is not None and not isinstance(error.__cause__, OSError):
            _report(error.result, picture)
        raise
    _report(result, picture)
    if result.moves if options.animation is None else options.animation:
        gif = options.output / "run.gif" if options.output else picture.with_suffix(".gif")
        result.animate(gif)
        print(f"Wrote {gif}")
    return 0


def _started(options: argparse.Namespace, settings: Settings) -> Result:
    domain = build.domain_of(build.geometry_of(settings), settings)
    return build.run(domain, settings, output=options.output, overwrite=options.overwrite)


def _over_seeds(options: argparse.Namespace, settings: Settings) -> int:
    """Runs an ensemble, and returns the exit status. What finished is written in any case."""
    table = options.output and options.output / "seeds.csv"
    if table and table.exists() and not options.overwrite:
        raise InputError(f"{table} exists already. Choose another folder, or ask to overwrite it")
    domain = build.domain_of(build.geometry_of(settings), settings)
    found = build.over_seeds(domain, settings, workers=options.workers, scheduler=options.scheduler)
    if table:
        columns = found.table()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        with writing(table):
            table.parent.mkdir(parents=True, exist_ok=True)
            write_table([dict(zip(columns, row, strict=True)) for row in rows], table)
    _report(
        found, options.picture or (table.with_suffix(".png") if table else Path("fempol-run.png"))
    )
    if table:
        print(f"Wrote {table}")
    return 130 if INTERRUPTED in found.failures.values() else int(bool(found.failures))


def _resumed(options: argparse.Namespace) -> Result:
    if options.output is None:
        raise InputError("say which run to resume: fempol run --resume DIR")
    if others := [key for key in given(options) if key != "t_end"]:
        raise InputError(
            f"a resumed run keeps its {others[0]}; only --t-end can change. For a new run from its "
            "last state, use --start DIR"
        )
    return resume(options.output, case_of(options).settings.get("t_end"))


def _report(result: Result | Ensemble, picture: Path) -> None:
    print(result, flush=True)
    result.plot(picture)
    print(f"Wrote {picture}")
