"""`fempol fit`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from fempol.errors import InputError, writing
from fempol.fitting.case import DATA, FIT, IMAGING, OF_RUN, SETTINGS, FitCase
from fempol.options import Option
from fempol.results.storage.files import beside, rename

from .flags import add_case, add_command, add_options, add_workers, given, is_case_file

# The flags of the keys of [data] that are not named after them, as most would clash with [cell]'s.
_FLAGS = {"file": "data", "t": "times"} | {
    key: f"data_{key}" for key in ("columns", "background", "channel", "axes", "start", "line")
}
_RUN = (
    Option("mass", "number", "total mass, or its first guess"),
    Option(
        "rho0", "formula", "density in the cytoplasm at t = 0", otherwise="from the first frame"
    ),
    Option("mu0", "formula", "and on the membrane", 0),
)


def register(commands: Any) -> None:
    parser = add_command(commands, "fit", fit)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="write fit.json, fit.png and fit.starts here (default: fempol-fit.json and so on)",
    )
    add_workers(parser, "the starts and the cells")
    group = parser.add_argument_group("fit")
    group.add_argument("--free", nargs="+", metavar="NAME", help=FIT["free"].description)
    add_options(group, [FIT["starts"]])
    data = (replace(option, name=_FLAGS.get(key, key)) for key, option in DATA.items())
    add_options(parser.add_argument_group("data"), data, prefix="data.")
    imaging = (replace(option, name=f"imaging_{key}") for key, option in IMAGING.items())
    add_options(parser.add_argument_group("imaging"), imaging)
    add_options(parser.add_argument_group("run"), _RUN)
    add_case(parser, [key for key in SETTINGS if key not in (*OF_RUN, "interval", "t")])


def fit(options: argparse.Namespace) -> None:
    """Fit the model to a time-lapse or a kymograph, and say what the data cannot tell.

    The model's numbers and the mass are the first guess of what is free, and fix the rest. Each
    finished start is kept, so the same command resumes a fit that was interrupted.
    """
    case = _case_of(options)
    stem = options.output / "fit" if options.output else Path("fempol-fit")
    result = case.solved(
        workers=options.workers,
        scheduler=options.scheduler,
        checkpoint=stem.with_suffix(".starts"),
    )
    print(result)
    result.write(stem.with_suffix(".json"))
    picture = stem.with_suffix(".png")
    draft = beside(picture, "draft.png")
    try:
        result.plot(draft)
        with writing(picture):
            rename(draft, picture)
    finally:
        draft.unlink(missing_ok=True)
    print(f"Wrote {stem}.json and {stem}.png")


def _case_of(options: argparse.Namespace) -> FitCase:
    flags, settings = vars(options), given(options)
    case = FitCase.read(options.source) if is_case_file(options.source) else FitCase({}, Path())
    if options.source and not is_case_file(options.source):
        settings = {"file": options.source} | settings
    data = _set({key: flags["data." + _FLAGS.get(key, key)] for key in DATA})
    if "file" in data:
        data["file"] = Path(data["file"])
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
    case.options |= _set({key: flags[key] for key in FIT})
    case.imaging |= _set({key: flags[f"imaging_{key}"] for key in IMAGING})
    return case


def _set(flags: dict[str, Any]) -> dict[str, Any]:
    """Those of the flags that the user gave."""
    return {key: value for key, value in flags.items() if value is not None}
