"""Flags, derived from the declarations of options."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from fempol.options import Option
from fempol.studies.cases import build
from fempol.studies.cases.case import Case, read_case
from fempol.studies.cases.settings import GROUPS, SETTINGS, Settings

_ALIASES = {"parameters": ["--parameter"], "t": ["--times"]}
_OWN = "parameter "  # begins the attribute that holds a flag for one of the user's parameters


def add_command(
    commands: Any, name: str, function: Callable[[argparse.Namespace], int | None]
) -> Any:
    """Adds a command that calls the function, and that the function's docstring describes."""
    text = function.__doc__ or ""
    summary = text.partition("\n")[0].rstrip(".")
    parser = commands.add_parser(
        name, help=summary[:1].lower() + summary[1:], description=text, allow_abbrev=False
    )
    parser.set_defaults(command=function, parser=parser)
    parser.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="say what is decided, and how the work goes; -vv also shows each step",
    )
    return parser


def add_case(parser: argparse.ArgumentParser, keys: Iterable[str]) -> None:
    """Adds the argument for the file to work on, and a flag for each of these settings."""
    parser.usage = parser.usage or "%(prog)s [FILE] [options]"
    parser.add_argument(
        "source",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="an outline, ROI, mask, stack, surface or mesh, or a case file (.toml), which flags "
        "override; without one, the paper's annulus",
    )
    wanted = set(keys) - {"file"}
    for title, options in GROUPS.items():
        if chosen := [option for key, option in options.items() if key in wanted]:
            add_options(parser.add_argument_group(title), chosen)


def add_options(group: Any, options: Iterable[Option], prefix: str = "") -> None:
    """Adds a flag for each option. Its value is stored under `prefix` and the name, or is None."""
    forms: dict[str, dict[str, Any]] = {
        "number": {"type": float, "metavar": "X"},
        "whole": {"type": int, "metavar": "N"},
        "switch": {"action": argparse.BooleanOptionalAction},
        "choice": {},
        "path": {"metavar": "PATH"},
        "name": {"metavar": "NAME"},
        "names": {"metavar": "NAMES"},
        "numbers": {"type": float, "nargs": "+", "metavar": "X"},
        "formula": {"type": typed, "metavar": "FORMULA"},
        "parameters": {"type": _assignments, "action": _Merge, "metavar": "NAME=X,…"},
    }
    for option in options:
        form = forms[option.kind] | ({"choices": option.choices} if option.choices else {})
        flags = [option.flag, *_ALIASES.get(option.name, ())]
        text, name = option.description.replace("%", "%%"), prefix + option.name
        group.add_argument(*flags, dest=name, help=text, **form)
        if option.name == "accuracy":
            group.add_argument(
                "--no-accuracy", dest=name, action="store_const", const=0, help="the same as 0"
            )


def _assignments(text: str) -> dict[str, float]:
    try:
        pairs = [part.split("=") for part in text.split(",")]
        return {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError(f"write NAME=NUMBER, as in room=8, not {text!r}") from None


class _Merge(argparse.Action):
    """Joins the dicts of a flag that is given several times."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        setattr(namespace, self.dest, (getattr(namespace, self.dest) or {}) | values)


def parsed(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> argparse.Namespace:
    """Parses the command line, on which a flag such as `--room 8` may set a user's parameter.

    Which parameters there are is known only once the case is read. So every unknown flag that has
    a number is accepted here, and `Case.override` refuses those that are not parameters.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    options, unknown = parser.parse_known_args(words)
    if unknown and hasattr(options, "parameters"):
        own = {}
        for word, following in zip(words, [*words[1:], ""], strict=True):
            flag, _, value = word.partition("=")
            is_number = type(typed(value or following)) in (int, float)
            if word in unknown and flag[:2] == "--" and is_number:
                own[flag] = flag[2:].replace("-", "_")
        for flag, name in own.items():
            if name not in SETTINGS:
                options.parser.add_argument(flag, dest=_OWN + name, type=float)
    return parser.parse_args(words)


def typed(text: str) -> Any:
    """A number or a truth value if the text is one, and otherwise the text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def given(options: argparse.Namespace) -> Settings:
    """The settings that flags set, and after them the parameters that have flags of their own."""
    flags = {key: value for key, value in vars(options).items() if value is not None}
    own = {key.removeprefix(_OWN): value for key, value in flags.items() if key.startswith(_OWN)}
    return {key: value for key, value in flags.items() if key in SETTINGS} | own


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


def case_of(options: argparse.Namespace, varied: Settings | None = None) -> Case:
    """The case of any case file, with the flags applied and then these lists of values to vary."""
    case = read_case(options.source) if is_case_file(options.source) else Case()
    if options.source and not is_case_file(options.source):
        case.override("file", options.source)
    changes: list[tuple[Any, str, Any]] = [
        (case.override, *change) for change in given(options).items()
    ]
    changes += [(case.vary, *change) for change in (varied or {}).items()]
    # Parameters come last, when all the formulas that may name them are known.
    for change, key, value in sorted(changes, key=lambda change: change[1] not in SETTINGS):
        change(key, value)
    return case


def settings_of(options: argparse.Namespace) -> Settings:
    """The checked settings of a single run or critical mass, with its default accuracy."""
    case = case_of(options)
    build.check(case.settings)
    case.warn_of_unused_parameters()
    return build.with_default_accuracy(case.settings)
