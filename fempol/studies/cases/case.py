"""A case: the settings of one run, and of the sweep around it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fempol.errors import InputError, suggestion
from fempol.readers import holds_mesh
from fempol.readers.common.source import naming, read_text

from .settings import SECTIONS, SETTINGS, check_key, converted

Settings = dict[str, Any]


@dataclass
class Case:
    settings: Settings = field(default_factory=dict)
    varied: dict[str, list[Any]] = field(default_factory=dict)

    def override(self, key: str, value: Any) -> None:
        """Fixes a setting, whatever the file said."""
        self.varied.pop(key, None)
        if key in ("file", "shape"):
            self.settings.pop("shape" if key == "file" else "file", None)
        self.settings[key] = converted(key, value)

    def vary(self, key: str, values: Any) -> None:
        check_key(key, "sweep")
        if SETTINGS[key].section == "sweep" or key == "seeds":
            raise InputError(f"{key} cannot be varied")
        if key == "label" and isinstance(values, str):
            if values == "all":  # which is the default
                self.settings.pop("label", None)
                self.varied.pop("label", None)
                return
            values = spanned(values) or [values]
        elif SETTINGS[key].kind == "whole" and isinstance(values, str | list):
            parts = [values] if isinstance(values, str) else values
            values = [value for part in parts for value in spanned(part) or [part]]
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{key} in [sweep] must be a list of values, not {values!r:.60}")
        each = [converted(key, value) for value in values]
        self.varied[key] = list({repr(value): value for value in each}.values())


def spanned(text: Any) -> range | None:
    """The whole numbers of a range such as "1-25", with both its ends."""
    span = re.fullmatch(r"\s*(\d{1,6})-(\d{1,6})\s*", text) if isinstance(text, str) else None
    return range(int(span[1]), int(span[2]) + 1) if span else None


def read_case(path: Path) -> Case:
    """The case in a TOML file, whose paths are relative to the file."""
    with naming(path):
        return case_from(read_tables(path), path.absolute().parent)


def read_tables(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write paths with / or in 'single quotes'" * bool(re.search(r"\\|hex", str(error)))
        raise InputError(f"this is not valid TOML: {error}{hint}") from error


def case_from(tables: Mapping[str, Any], base: Path) -> Case:
    case = Case()
    for section, table in tables.items():
        if section in SETTINGS:
            raise InputError(f"{section} belongs in [{SETTINGS[section].section}]")
        if section not in SECTIONS:
            raise InputError(f"unknown section [{section}]; {suggestion(section, SECTIONS)}")
        if not isinstance(table, Mapping):
            raise InputError(f"{section} must be a section, [{section}], with keys in it")
    for section in SECTIONS:
        for key, value in tables.get(section, {}).items():
            check_key(key, section)
            if section == SETTINGS[key].section:
                case.settings[key] = converted(key, value)
            else:
                case.vary(key, value)

    files = case.varied.get("file", [case.settings.get("file", "")])
    paths = ["file", "start"] + ([] if holds_mesh(Path(files[0])) else ["nucleus"])
    for key in paths:
        if key in case.settings:
            case.settings[key] = located(case.settings[key], base)
        if key in case.varied:
            case.varied[key] = [located(name, base) for name in case.varied[key]]
    return case


def located(name: str, base: Path) -> str:
    path = base / Path(name).expanduser()
    return str(path if path.exists() else base / name.replace("\\", "/"))  # as typed on Windows
