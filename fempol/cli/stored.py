"""`fempol plot` and `fempol export`."""

import argparse
from pathlib import Path
from typing import Any

from fempol.errors import InputError
from fempol.results import load

from .flags import add_command


def register(commands: Any) -> None:
    parser = add_command(commands, "plot", plot)
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="a .png, .pdf, .svg, .gif or .html (default: DIR/summary.png)",
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--gif", action="store_true", help="animate it (default: DIR/run.gif)")
    parser.add_argument(
        "--html",
        action="store_true",
        help="a web page with a slider of time (default: DIR/run.html)",
    )
    what.add_argument(
        "--time", type=float, metavar="T", help="show the cell then (default: at the end)"
    )

    parser = add_command(commands, "export", export)
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="default: DIR/export")


def plot(options: argparse.Namespace) -> None:
    """Draw a stored run, animate it, or write it as a web page."""
    result = load(options.folder)
    name = "run.gif" if options.gif else "run.html" if options.html else "summary.png"
    output = options.output or options.folder / name
    if options.html and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html writes a web page, so {output} must end in .html")
    if options.gif or output.suffix.lower() == ".gif":
        result.animate(output)
    else:
        result.plot(output, time=options.time)
    print(f"Wrote {output}")


def export(options: argparse.Namespace) -> None:
    """Write a stored run as VTU for ParaView, and as CSV."""
    output = options.output or options.folder / "export"
    load(options.folder).export(output)
    print(f"Wrote run.pvd, series.csv and membrane.csv in {output}")
