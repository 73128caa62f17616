"""A case: the settings of one run, and of the sweep around it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fempol.errors import InputError, finite, suggestion, warn
from fempol.formula import NAMES, names_in
from fempol.readers import holds_mesh
from fempol.readers.common.source import naming, read_text

from .settings import SECTION_OF, SECTIONS, SETTINGS, SHAPES, Settings, check_key, converted


@dataclass
class Case:
    """The settings of a case file or a command line.

    Attributes:
        settings: The fixed values by key. The user's own numbers are a dict under "parameters".
        varied: The values that a sweep gives to each key, or to each parameter by its name.
    """

    settings: Settings = field(default_factory=dict)
    varied: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        return self.settings.get("parameters", {})

    def _names_in_formulas(self) -> set[str]:
        """The names that the formulas use, other than the built-in ones."""
        every = [*self.settings.items(), *((k, v) for k in self.varied for v in self.varied[k])]
        texts = [v for k, v in every if isinstance(v, str) and SETTINGS[k].kind == "formula"]
        return {name for text in texts for name in names_in(text)}.difference(NAMES)

    def is_parameter(self, name: str) -> bool:
        """Whether a key or a flag of this name means one of the user's own parameters.

        It does if the case declares that parameter, or if a formula uses the name and no setting
        has it. A name that could mean either is refused.
        """
        if name not in SETTINGS:
            return name in self.parameters or name in self._names_in_formulas()
        if name not in self.parameters:
            return False
        is_dimension = any(name in dimensions for dimensions in SHAPES.values())
        shape = None if "file" in self.settings else self.settings.get("shape", "annulus")
        if is_dimension and name not in SHAPES.get(shape or "", ()):
            return True
        raise InputError(f"{name} is both a setting and one of your parameters; rename yours")

    def override(self, key: str, value: Any) -> None:
        """Fixes a setting or a parameter, whatever the file said."""
        if self.is_parameter(key):
            key, value = "parameters", {key: value}
        elif key not in SETTINGS:
            hint = suggestion(key, [*SETTINGS, *self.parameters, *self._names_in_formulas()])
            hint = f"; {hint}" * hint.endswith("?")
            raise InputError(f"{key} is no setting, and no formula uses it as a parameter{hint}")
        value = converted(key, value)
        for name in value if key == "parameters" else [key]:
            self.varied.pop(name, None)
        if key in ("file", "shape"):
            self.settings.pop("shape" if key == "file" else "file", None)
        if key in ("interval", "t"):
            self.settings.pop("t" if key == "interval" else "interval", None)
        self.settings[key] = self.parameters | value if key == "parameters" else value

    def vary(self, key: str, values: Any) -> None:
        """Gives a setting or a parameter the values that a sweep goes through."""
        if self.is_parameter(key):
            numbers = [finite(f"the parameter {key}", value) for value in _list(key, values)]
            self.override(key, numbers[0])  # which declares it, if only a formula names it
            self.varied[key] = list(dict.fromkeys(numbers))
            return
        if key not in SETTINGS and (hint := suggestion(key, self.parameters)).endswith("?"):
            raise InputError(f"unknown key {key!r} in [sweep]; {hint}")
        check_key(key, "sweep")
        if SECTION_OF[key] == "sweep" or key in ("seeds", "parameters"):
            hint = "; vary each parameter by its own name" * (key == "parameters")
            raise InputError(f"{key} cannot be varied{hint}")
        if key == "label" and isinstance(values, str):
            if values == "all":  # which is the default
                self.settings.pop("label", None)
                self.varied.pop("label", None)
                return
            values = spanned(values) or [values]
        elif SETTINGS[key].kind == "whole" and isinstance(values, str | list):
            parts = [values] if isinstance(values, str) else values
            values = [value for part in parts for value in spanned(part) or [part]]
        each = [converted(key, value) for value in _list(key, values)]
        self.varied[key] = list({repr(value): value for value in each}.values())

    def with_values(self, chosen: Settings) -> Settings:
        """The settings of one case of the sweep, given a value for each of `varied`."""
        own = {key: value for key, value in chosen.items() if key in self.parameters}
        settings = self.settings | {key: chosen[key] for key in chosen if key not in own}
        return settings | {"parameters": self.parameters | own} if own else settings

    def warn_of_unused_parameters(self) -> None:
        """A parameter that no formula uses is probably misspelt."""
        if unused := sorted(self.parameters.keys() - self._names_in_formulas()):
            warn(f"no formula uses the parameter {unused[0]!r}, so it has no effect")


def _list(key: str, values: Any) -> Any:
    if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
        raise InputError(f"{key} in [sweep] must be a list of values, not {values!r:.60}")
    return values


def spanned(text: Any) -> range | None:
    """The whole numbers of a range such as "1-25", with both its ends."""
    span = re.fullmatch(r"\s*(\d{1,6})-(\d{1,6})\s*", text) if isinstance(text, str) else None
    return range(int(span[1]), int(span[2]) + 1) if span else None


def read_case(path: Path) -> Case:
    """The case in a TOML file, whose paths are relative to the file."""
    with naming(path):
        return case_from(read_tables(path), path.absolute().parent)


def read_tables(path: Path) -> dict[str, Any]:
    """The sections of a TOML file in any common encoding."""
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write paths with / or in 'single quotes'" * bool(re.search(r"\\|hex", str(error)))
        raise InputError(f"this is not valid TOML: {error}{hint}") from error


def case_from(tables: Mapping[str, Any], base: Path) -> Case:
    """The case that these sections describe. Its paths are taken relative to the folder `base`."""
    for section, table in tables.items():
        if section in SETTINGS:
            raise InputError(f"{section} belongs in [{SECTION_OF[section]}]")
        if section not in SECTIONS:
            raise InputError(f"unknown section [{section}]; {suggestion(section, SECTIONS)}")
        if not isinstance(table, Mapping):
            raise InputError(f"{section} must be a section, [{section}], with keys in it")
    case = Case()
    entries = [(section, *entry) for section in SECTIONS for entry in _entries(tables, section)]
    # Keys that are no settings come last, when all the formulas that may name them are known.
    for section, key, value in sorted(entries, key=lambda entry: entry[1] not in SETTINGS):
        if section == "sweep" and SECTION_OF.get(key) != "sweep":
            case.vary(key, value)
        elif section == "model" and key not in SETTINGS and case.is_parameter(key):
            case.settings["parameters"] = case.parameters | converted("parameters", {key: value})
        else:
            check_key(key, section)
            case.settings[key] = converted(key, value)

    def locate(key: str) -> None:
        if key in case.settings:
            case.settings[key] = located(case.settings[key], base)
        if key in case.varied:
            case.varied[key] = [located(name, base) for name in case.varied[key]]

    locate("file")
    locate("start")
    files = case.varied.get("file", [case.settings.get("file", "")])
    if "nucleus" in case.settings | case.varied and not holds_mesh(Path(files[0])):
        locate("nucleus")  # which for a mesh names a group, and not a file
    return case


def _entries(tables: Mapping[str, Any], section: str) -> list[tuple[str, Any]]:
    """A section's keys and values. [model] may hold its motion as a table, as `Model` does."""
    table = dict(tables.get(section, {}))
    if section == "model" and isinstance(table.get("motion"), Mapping):
        table |= table.pop("motion")
    return list(table.items())


def located(name: str, base: Path) -> str:
    """The path of a file that a case file in the folder `base` names."""
    path = base / Path(name).expanduser()
    return str(path if path.exists() else base / name.replace("\\", "/"))  # as typed on Windows
