"""A case's settings as flags."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from fempol.studies.cases.case import Case, read_case
from fempol.studies.cases.settings import SETTINGS

_PLACEHOLDERS = {
    "number": "X",
    "whole": "N",
    "path": "PATH",
    "name": "NAME",
    "names": "NAMES",
    "formula": "FORMULA",
    "numbers": "X",
}


def add_command(
    commands: Any, name: str, function: Callable[[argparse.Namespace], int | None]
) -> Any:
    """A command that the function's docstring describes."""
    text = function.__doc__ or ""
    summary = text.partition("\n")[0].rstrip(".")
    parser = commands.add_parser(
        name, help=summary[:1].lower() + summary[1:], description=text, allow_abbrev=False
    )
    parser.set_defaults(command=function)
    parser.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="say what is decided, and how the work goes; -vv also shows each step",
    )
    return parser


def add_case(parser: argparse.ArgumentParser, keys: Iterable[str]) -> None:
    """The file to work on, and a flag for each of these settings."""
    parser.usage = parser.usage or "%(prog)s [FILE] [options]"
    parser.add_argument(
        "source",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="an outline, ROI, mask, stack, surface or mesh, or a case file (.toml), which flags "
        "override; without one, the paper's annulus",
    )
    groups: dict[str, Any] = {}
    for key in keys:
        if key == "file":
            continue
        setting = SETTINGS[key]
        if setting.section not in groups:
            groups[setting.section] = parser.add_argument_group(setting.section)
        options: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if setting.kind != "switch":
            options = {"type": _reader(setting.kind), "choices": setting.choices or None}
            options |= {
                "metavar": _PLACEHOLDERS.get(setting.kind),
                "nargs": "+" if setting.kind == "numbers" else None,
            }
        flag = "--" + key.replace("_", "-")
        groups[setting.section].add_argument(flag, dest=key, help=setting.help, **options)
        if key == "accuracy":
            groups[setting.section].add_argument(
                "--no-accuracy", dest=key, action="store_const", const=0, help="the same as 0"
            )


def _reader(kind: str) -> Callable[[str], Any]:
    readers: dict[str, Callable[[str], Any]] = {"number": float, "numbers": float, "whole": int}
    return typed if kind == "formula" else readers.get(kind, str)


def typed(text: str) -> Any:
    """A number or a truth value if the text is one, and otherwise the text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def given(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that flags set."""
    return {
        key: value for key, value in vars(options).items() if key in SETTINGS and value is not None
    }


def add_workers(parser: argparse.ArgumentParser, what: str) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        default=1,
        metavar="N",
        help=f"local processes for {what} (default: 1)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="or else this Dask cluster")


def is_case_file(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".toml"


def case_of(options: argparse.Namespace) -> Case:
    case = read_case(options.source) if is_case_file(options.source) else Case()
    if options.source and not is_case_file(options.source):
        case.override("file", options.source)
    for key, value in given(options).items():
        case.override(key, value)
    return case
