"""Functions written as text, which can do arithmetic and nothing else.

A formula is parsed into Python's syntax tree, and every node is checked against the table of
operations. The tree is then turned into nested NumPy calls. The text is never executed.
"""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from .errors import InputError
from .fields import Array
from .operations import FUNCTIONS, OPERATORS, Operation

# Both limits are far above any formula that a person writes, and keep the recursion shallow.
MAX_LENGTH = 1000  # characters
MAX_DEPTH = 100  # levels of nesting

PLACE = frozenset({"x", "y", "z", "r", "theta"})
NAMES = ("mu", "x", "y", "z", "t", "r", "theta", "pi", "e")

Values = Mapping[str, Any]
"""A number or an array for each name."""


@dataclass(frozen=True)
class Formula:
    """A function such as "1 + 0.1 * x" or "k0 * (1 - mu / room)", which can be stored as text.

    It may use `NAMES`, and the names of its `parameters`.
    """

    text: str
    parameters: Mapping[str, float] = field(default_factory=dict, repr=False, hash=False)

    def __post_init__(self) -> None:
        known = [*NAMES, *self.parameters]
        if unknown := sorted(self.names.difference(known)):
            raise InputError(
                f"the formula {self.text!r:.80} cannot be used: {unknown[0]!r} is unknown; the "
                f"names are {', '.join(known)}, and any that you add to the model's parameters"
            )

    @property
    def names(self) -> frozenset[str]:
        """The variables, constants and parameters that it uses."""
        return names_in(self.text)

    def __call__(
        self,
        x: Array,
        y: Array | None = None,
        z: Array | None = None,
        *,
        t: float | None = None,
        mu: Array | None = None,
    ) -> Array:
        for name, value in (("t", t), ("mu", mu)):
            if value is None and name in self.names:
                raise InputError(
                    f"the formula {self.text!r:.80} uses {name}, which only a signal or a rate may"
                )
        return np.asarray(self.at(x, y, z)({"t": t, "mu": mu}), dtype=float)

    def at(
        self, x: Array, y: Array | None = None, z: Array | None = None
    ) -> Callable[[Values], Array]:
        """The formula at these points, as a function of the values of `mu` and `t`.

        Every part that depends on neither is computed here, once.
        """
        with np.errstate(all="ignore"):
            compiled = _compiled(_parsed(self.text), self._known_at(x, y, z))
        return compiled if callable(compiled) else lambda _: compiled

    def slope(self, *coordinates: Array, t: float, mu: Array) -> Array:
        """The exact derivative with respect to `mu`."""
        values = self._known_at(*coordinates) | {"t": t, "mu": mu}
        slope = _with_slope(_parsed(self.text), values)[1]
        return np.asarray(0.0 if slope is None else slope)

    def _known_at(self, x: Array, y: Array | None = None, z: Array | None = None) -> dict[str, Any]:
        if z is None and "z" in self.names:
            raise InputError(f"the formula {self.text!r:.80} uses z, but the cell is not solid")
        y = np.zeros_like(x) if y is None else y
        known = {"x": x, "y": y, "z": z, "pi": np.pi, "e": np.e, **self.parameters}
        if self.names & {"r", "theta"}:
            known["r"] = np.hypot(np.hypot(x, y), 0 if z is None else z)
            known["theta"] = np.arctan2(y, x)
        return known


@lru_cache(maxsize=64)
def names_in(text: str) -> frozenset[str]:
    """The names in a formula, other than those of functions. This also checks its syntax."""
    return frozenset(_names(_parsed(text)))


@dataclass(frozen=True)
class _Call:
    """An operation applied to its arguments. The leaves of a tree are numbers and names."""

    operation: Operation
    arguments: tuple["_Tree", ...]


_Tree = _Call | float | str


@lru_cache(maxsize=64)
def _parsed(text: str) -> _Tree:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH} characters, not {len(text)}")
    try:
        return _tree(ast.parse(" ".join(text.split()), mode="eval").body, MAX_DEPTH)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"the formula {text!r:.80} cannot be used: {reason}") from None


def _tree(node: ast.AST, depth: int) -> _Tree:
    """Raises ValueError unless the node is made of numbers, names and known operations."""
    if not depth:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    parts: list[ast.expr]
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)  # in floating point, no power can take long
        case ast.Name(id=name):
            return name
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power as **, not ^")
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in OPERATORS:
            operation, parts = OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
            operation, parts = OPERATORS[type(sign)], [operand]
        case ast.Call(func=ast.Name(id=name), args=parts, keywords=[]):
            if name not in FUNCTIONS:
                raise ValueError(f"{name!r} is unknown; the functions are {', '.join(FUNCTIONS)}")
            operation = FUNCTIONS[name]
            if len(parts) != (count := operation.arity):
                raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}")
        case _:
            raise ValueError(f"{ast.unparse(node)!r:.40} is not plain arithmetic")
    return _Call(operation, tuple(_tree(part, depth - 1) for part in parts))


def _names(tree: _Tree) -> Iterable[str]:
    if isinstance(tree, _Call):
        return [name for argument in tree.arguments for name in _names(argument)]
    return [tree] if isinstance(tree, str) else []


def _compiled(tree: _Tree, known: Values) -> Any:
    """The tree's value if it has only `known` names, and otherwise a function of the others."""
    if isinstance(tree, str):
        return np.asarray(known[tree], float) if tree in known else lambda values: values[tree]
    if not isinstance(tree, _Call):
        return tree
    function = tree.operation.function
    parts = [_compiled(argument, known) for argument in tree.arguments]
    if not any(map(callable, parts)):
        return function(*parts)
    return lambda values: function(*[part(values) if callable(part) else part for part in parts])


def _with_slope(tree: _Tree, values: Values) -> tuple[Any, Any]:
    """The tree's value and, by the chain rule, its derivative by `mu`: None if it has no `mu`."""
    if not isinstance(tree, _Call):
        value = values[tree] if isinstance(tree, str) else tree
        return np.asarray(value, float), 1.0 if tree == "mu" else None
    arguments, slopes = zip(*(_with_slope(part, values) for part in tree.arguments), strict=True)
    # A factor of 0 counts for more than an infinite one. Otherwise a branch that `where` does not
    # choose, or the root in sqrt(max(0, 1 - mu)), would spoil the whole sum.
    terms = [
        np.where((partial == 0) | (slope == 0), 0, partial * slope)
        for partial, slope in zip(tree.operation.partials(*arguments), slopes, strict=True)
        if slope is not None
    ]
    return tree.operation.function(*arguments), sum(terms) if terms else None
