"""Functions of position and time written as text, which can do arithmetic and nothing else."""

import ast
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .errors import InputError
from .fields import Array

MAX_LENGTH = 1000  # characters
MAX_DEPTH = 100  # levels of nesting

_UNARY = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "exp", "log")
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in (*_UNARY, "log10", "sqrt", "abs", "sign", "floor")},
    **{name: getattr(np, name) for name in ("arctan2", "hypot", "minimum", "maximum", "where")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2},
    **{"min": np.minimum, "max": np.maximum},
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_NAMES = ("x", "y", "z", "t", "r", "theta", "pi", "e")


@dataclass(frozen=True)
class Formula:
    """A function of position such as "1 + 0.1 * x". Unlike a lambda, it can be stored as text."""

    text: str

    def __post_init__(self) -> None:
        _parsed(self.text)

    @property
    def names(self) -> set[str]:
        """The coordinates and constants that it uses."""
        return _parsed(self.text)[1]

    def __call__(
        self, x: Array, y: Array | None = None, z: Array | None = None, *, t: float | None = None
    ) -> Array:
        from simpleeval import SimpleEval

        tree, used = _parsed(self.text)
        if z is None and "z" in used:
            raise InputError(f"the formula {self.text!r:.80} uses z, but the cell is flat")
        if t is None and "t" in used:
            raise InputError(f"the formula {self.text!r:.80} uses t, which only a signal may")
        y = np.zeros_like(x) if y is None else y
        names = {"x": x, "y": y, "z": z, "t": t, "pi": np.pi, "e": np.e}
        if used & {"r", "theta"}:
            names |= {
                "r": np.hypot(np.hypot(x, y), 0 if z is None else z),
                "theta": np.arctan2(y, x),
            }
        evaluator = SimpleEval(_FLOAT_OPERATORS, _FLOAT_FUNCTIONS, names)
        return np.asarray(evaluator.eval(self.text, previously_parsed=tree), dtype=float)


@lru_cache(maxsize=64)
def _parsed(text: str) -> tuple[ast.expr, set[str]]:
    """The checked tree, and the names in it."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH} characters, not {len(text)}")
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval").body
        _check(tree, MAX_DEPTH)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"the formula {text!r:.80} cannot be used: {reason}") from None
    return tree, {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & set(_NAMES)


def _in_floats(function: Any) -> Any:
    return lambda *values: function(*(np.asarray(value, dtype=float) for value in values))


# All arithmetic is in floating point, where no power can take long.
_FLOAT_OPERATORS = {kind: _in_floats(function) for kind, function in _OPERATORS.items()}
_FLOAT_FUNCTIONS = {name: _in_floats(function) for name, function in _FUNCTIONS.items()}


def _check(node: ast.AST, depth: int) -> None:
    """Raises ValueError unless the node is made of numbers, coordinates and known functions."""
    if not depth:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    parts: list[ast.expr]
    match node:
        case ast.Constant(value=int() | float() as number):
            float(number)
            parts = []
        case ast.Name(id=name):
            if name not in _NAMES:
                raise ValueError(f"{name!r} is unknown; the names are {', '.join(_NAMES)}")
            parts = []
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power as **, not ^")
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            parts = [left, right]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            parts = [operand]
        case ast.Call(func=ast.Name(id=name), args=parts, keywords=[]):
            if name not in _FUNCTIONS:
                raise ValueError(f"{name!r} is unknown; the functions are {', '.join(_FUNCTIONS)}")
            if len(parts) != (count := getattr(_FUNCTIONS[name], "nin", 3)):
                raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}")
        case _:
            raise ValueError(f"{ast.unparse(node)!r:.40} is not plain arithmetic")
    for part in parts:
        _check(part, depth - 1)
