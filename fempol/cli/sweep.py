"""`fempol sweep`."""

import argparse
from pathlib import Path
from typing import Any

from fempol.studies.cases.settings import SETTINGS
from fempol.studies.sweeping.sweeps import run_sweep

from .flags import add_case, add_command, add_workers, case_of, typed


def register(commands: Any) -> None:
    parser = add_command(commands, "sweep", sweep)
    parser.usage = "%(prog)s [FILE] -o DIR [options]"
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=True, help="for the table and the runs"
    )
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,…",
        help="values of a setting or parameter, as in --vary mass=20,30,40 or --vary seed=0-9",
    )
    add_workers(parser, "the cases")
    add_case(parser, [key for key in SETTINGS if key != "seeds"])


def sweep(options: argparse.Namespace) -> int:
    """Run every combination of settings, seeds and cells.

    A second call does only what is missing. The exit status is 1 if a case failed.
    """
    case = case_of(options, dict(map(_varied, options.vary)))
    rows = run_sweep(case, options.output, workers=options.workers, scheduler=options.scheduler)
    failed = [row for row in rows if row["status"] == "failed"]
    print(f"{len(rows)} cases, of which {len(failed)} failed" + ":" * bool(failed))
    for row in failed[:5]:
        print(f"  {row['case']}: {row['reason']}")
    if unsettled := sum(row.get("converged") is False for row in rows):
        print(f"{unsettled} did NOT converge to the accuracy; see their errors in the table")
    files = [options.output / name for name in ("summary.csv", "summary.png", "cells.png")]
    print("Wrote", ", ".join(str(file) for file in files if file.exists()))
    return 1 if failed else 0


def _varied(text: str) -> tuple[str, Any]:
    """The key and the values of one --vary."""
    key, _, values = text.partition("=")
    key = key.strip().replace("-", "_")
    kind = SETTINGS[key].kind if key in SETTINGS else "number"
    parts = values.split(",") if values else []
    if kind in ("name", "path"):
        return key, values if key == "label" and len(parts) == 1 else parts
    whole: list[str] = []
    for part in parts:  # a comma within brackets, as in max(0, 1 - mu), does not end a value
        is_open = whole and whole[-1].count("(") > whole[-1].count(")")
        whole.append(f"{whole.pop()},{part}" if is_open else part)
    return key, [typed(part) for part in whole]
