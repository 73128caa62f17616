"""The declaration of an option, from which its key in a case file and its flag are derived."""

from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal[
    "number",  # a finite float
    "whole",  # an int
    "switch",  # True or False; the flags --name and --no-name
    "choice",  # one of the option's `choices`
    "path",  # of a file or folder
    "name",  # text, or a whole number that is kept as text
    "names",  # a list of names, or one text with commas
    "numbers",  # a list of finite floats
    "formula",  # a number, or a formula as text
    "parameters",  # numbers by name; the flag takes NAME=X, and may be repeated
]


@dataclass(frozen=True)
class Option:
    """One option of a public function, which is also a key of a case file and a flag.

    Attributes:
        name: The keyword argument and the key. The flag has hyphens for its underscores.
        kind: The type of its value.
        help: What it means, as a phrase for `--help`, without the default.
        default: The value that applies if it is left out, or None if there is no fixed one.
        otherwise: What applies if it is left out, in words, where `default` does not say it all.
        choices: The values that an option of the kind "choice" may have.
    """

    name: str
    kind: Kind
    help: str
    default: Any = None
    otherwise: str = ""
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def description(self) -> str:
        """The help, followed by the default if there is one."""
        default = self.otherwise or _in_words(self.default)
        return f"{self.help} (default: {default})" if default else self.help


def by_name(*options: Option) -> dict[str, Option]:
    """A table of options, in the order given."""
    return {option.name: option for option in options}


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:g}"
    return value or ""
