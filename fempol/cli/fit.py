"""`fempol fit`."""

import argparse
from pathlib import Path
from typing import Any

from fempol.errors import InputError, writing
from fempol.fitting.case import OF_FIT, OF_RUN, SETTINGS, FitCase

from .flags import add_case, add_command, given, is_case_file, typed

_DATA: dict[str, tuple[str, str, dict[str, Any]]] = {  # by key of [data]: its flag, help and form
    "file": ("--data", "a time-lapse TIFF, or a table", {"type": Path, "metavar": "PATH"}),
    "columns": ("--data-columns", "a table's columns: t,x,y,brightness", {"metavar": "NAMES"}),
    "in_pixels": (
        "--in-pixels",
        "whether a table's places are in the coordinates of the cell's file (default: no)",
        {"action": argparse.BooleanOptionalAction},
    ),
    "interval": ("--interval", "the time between frames", {"type": float, "metavar": "X"}),
    "t": ("--times", "or the time of each", {"type": float, "nargs": "+", "metavar": "T"}),
    "band": ("--band", "the band's width in pixels (default: 5)", {"type": float, "metavar": "X"}),
    "background": (
        "--data-background",
        "what to take off: outside (default), sides, or a number",
        {"type": typed, "metavar": "NAME"},
    ),
    "channel": ("--data-channel", "the marker's, by name or counted from 0", {"metavar": "NAME"}),
    "axes": ("--data-axes", "the time-lapse's axes, such as TYX or TCYX", {"metavar": "NAME"}),
    "origin": (
        "--origin",
        "where in a pixel the cell's file counts from (default: centre)",
        {"choices": ("centre", "corner")},
    ),
}
_INITIAL = {
    "--rho0": "density in the cytoplasm at t = 0 (default: start from the first frame)",
    "--mu0": "and on the membrane (default: 0)",
}


def register(commands: Any) -> None:
    parser = add_command(commands, "fit", fit)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="write fit.json and fit.png here (default: fempol-fit.json and fempol-fit.png)",
    )
    group = parser.add_argument_group("fit")
    group.add_argument("--free", nargs="+", metavar="NAME", help="what to fit, such as chi k_off")
    group.add_argument("--starts", type=int, metavar="N", help="of the search (default: 3)")
    group = parser.add_argument_group("data")
    for key, (flag, text, form) in _DATA.items():
        group.add_argument(flag, dest=f"data_{key}", help=text, **form)
    group = parser.add_argument_group("run")
    group.add_argument("--mass", type=float, metavar="X", help="total mass, or its first guess")
    for flag, text in _INITIAL.items():
        group.add_argument(flag, type=typed, metavar="FORMULA", help=text)
    add_case(parser, [key for key in SETTINGS if key not in OF_RUN])


def fit(options: argparse.Namespace) -> None:
    """Fit the model to a time-lapse or a kymograph, and say what the data cannot tell.

    The model's numbers and the mass are the first guess of what is free, and fix the rest.
    """
    case = _case_of(options)
    stem = options.output / "fit" if options.output else Path("fempol-fit")
    with writing(stem.parent):  # before the time for the fit is spent
        stem.parent.mkdir(parents=True, exist_ok=True)
    result = case.solved()
    print(result)
    result.write(stem.with_suffix(".json"))
    result.plot(stem.with_suffix(".png"))
    print(f"Wrote {stem}.json and {stem}.png")


def _case_of(options: argparse.Namespace) -> FitCase:
    flags, settings = vars(options), given(options)
    case = FitCase.read(options.source) if is_case_file(options.source) else FitCase({}, Path())
    if options.source and not is_case_file(options.source):
        settings = {"file": options.source} | settings
    data = {key: flags[f"data_{key}"] for key in _DATA if flags[f"data_{key}"] is not None}
    if "file" in data and len(case.cells) > 1:
        raise InputError(f"--data names one file, but the case has {len(case.cells)} cells")
    for each, own in case.cells:
        for key, value in settings.items():
            each.override(key, value)
        for key in ("t", "interval") if data.keys() & {"t", "interval"} else ():
            own.pop(key, None)
        own.update(data)
    if options.free:
        flags["free"] = " ".join(options.free).replace(",", " ").split()
    case.options |= {key: flags[key] for key in OF_FIT if flags[key] is not None}
    return case
