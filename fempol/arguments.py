"""How a user's Python function is called: which of its arguments get which values.

A function takes, by name, any of `mu`, `x`, `y`, `z`, `t` and the model's parameters. A signal may
also take the coordinates by position, under any names, as in `lambda a, b: 1 + a`.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from inspect import Parameter
from typing import Any

from .errors import InputError, suggestion, warn

AXES = ("x", "y", "z")
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


class Arguments:
    """The arguments of the function that a user gave for `rate`.

    Attributes:
        names: The variables and parameters that the function is given.
    """

    def __init__(
        self, rate: str, function: Callable[..., Any], parameters: Collection[str]
    ) -> None:
        self._rate, self._function = rate, function
        try:
            self._signature = inspect.signature(function)
        except (TypeError, ValueError):  # some built-in functions have none
            self._signature = inspect.signature(lambda *coordinates: None)
        arguments = [a for a in self._signature.parameters.values() if a.kind not in _VARIADIC]
        self._required = [a.name for a in arguments if a.default is a.empty]
        self._known = ["mu", *AXES, "t", *parameters]
        self.names = {a.name for a in arguments}.intersection(self._known)
        if isinstance(function, partial):  # the user has fixed these variables
            self.names -= function.keywords.keys() - set(parameters)
        if rate == "signal":
            # With a default, these are constants that it carries, as in `lambda x, y, t=angle`.
            self.names -= {"t", "mu"}.difference(self._required)
        self._may_take_positions = rate == "signal" and self.names <= {*AXES, "t"}
        if not self._may_take_positions:
            self._check_names()
        elif self._signature.parameters.keys() - {"t"}:
            self.names.update(AXES)

    def warn_of_a_fixed_time(self) -> None:
        """Warns if a signal has an argument t that will not get the time."""
        t = self._signature.parameters.get("t")
        if t and "t" not in self.names and t.kind not in (t.KEYWORD_ONLY, *_VARIADIC):
            warn(
                f"the signal's t has a default, so it stays {t.default!r:.20}. For a signal that "
                "depends on time, leave the default out; for a constant, give it another name"
            )

    def caller(self, dimension: int) -> Callable[[Mapping[str, Any]], Any]:
        """What calls the function in a domain of this dimension, given the value of each name."""
        if self._may_take_positions and (call := self._by_position(dimension)):
            return call
        self._check_names()
        if "z" in self._required and dimension < 3:
            raise InputError(f"the function for {self._rate} takes z, but the cell is not solid")
        given = self.names - ({"z"} if dimension < 3 else set())
        arguments = [a for a in self._signature.parameters.values() if a.name in given]
        return self._calling(
            [a.name for a in arguments if a.kind == a.POSITIONAL_ONLY],
            [a.name for a in arguments if a.kind != a.POSITIONAL_ONLY],
        )

    def _by_position(self, dimension: int) -> Callable[[Mapping[str, Any]], Any] | None:
        """The call with all the coordinates in order, and t in its own place, if that fits."""
        in_order, by_keyword = list(AXES[:dimension]), []
        if "t" in self.names and self._signature.parameters["t"].kind == Parameter.KEYWORD_ONLY:
            by_keyword.append("t")
        elif "t" in self.names:
            in_order.insert(list(self._signature.parameters).index("t"), "t")
        try:
            self._signature.bind(*in_order, **dict.fromkeys(by_keyword))
        except TypeError:
            return None
        self._warn_of_misplaced(in_order)
        return self._calling(in_order, by_keyword)

    def _warn_of_misplaced(self, in_order: list[str]) -> None:
        """Warns if a signal that names its coordinates gets one in an argument of another name.

        That would silently turn `lambda x, slope=2: slope * x` into x·y.
        """
        arguments = [a for a in self._signature.parameters.values() if a.kind < a.VAR_POSITIONAL]
        if not any(a.name in AXES for a in arguments):
            return
        for argument, axis in zip(arguments, in_order, strict=False):
            is_meant_otherwise = argument.name in AXES or argument.default is not argument.empty
            if argument.name != axis and is_meant_otherwise:
                warn(
                    "a signal that can take all the coordinates gets them by position, so its "
                    f"{argument.name} gets {axis}. Begin its arguments with {', '.join(in_order)}"
                )
                return

    def _calling(
        self, in_order: list[str], by_keyword: list[str]
    ) -> Callable[[Mapping[str, Any]], Any]:
        return lambda values: self._function(
            *[values[name] for name in in_order], **{name: values[name] for name in by_keyword}
        )

    def _check_names(self) -> None:
        for name in self._required:
            if name not in self._known:
                raise InputError(
                    f"the function for {self._rate} takes {name!r}, which is unknown: it is "
                    f"neither a variable nor a parameter; {suggestion(name, self._known)}"
                )
