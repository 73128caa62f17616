"""The operators and functions that a formula may use, each with its partial derivatives."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """A NumPy function, and one that gives its derivative by each of the same arguments."""

    function: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]]

    @property
    def arity(self) -> int:
        """How many arguments it takes."""
        return self.partials.__code__.co_argcount


def _comparison(compare: np.ufunc) -> Operation:
    """It gives 1 or 0, and not True or False, so that the result can be negated or subtracted."""
    return Operation(lambda a, b: 1.0 * compare(a, b), lambda a, b: (0, 0))


OPERATORS: dict[type, Operation] = {
    ast.Add: Operation(np.add, lambda a, b: (1, 1)),
    ast.Sub: Operation(np.subtract, lambda a, b: (1, -1)),
    ast.Mult: Operation(np.multiply, lambda a, b: (b, a)),
    ast.Div: Operation(np.divide, lambda a, b: (1 / b, -a / b**2)),
    ast.Mod: Operation(np.mod, lambda a, b: (1, -np.floor(a / b))),
    ast.Pow: Operation(np.power, lambda a, b: (b * a ** (b - 1), a**b * np.log(a))),
    ast.USub: Operation(np.negative, lambda a: (-1,)),
    ast.UAdd: Operation(np.positive, lambda a: (1,)),
    ast.Lt: _comparison(np.less),
    ast.LtE: _comparison(np.less_equal),
    ast.Gt: _comparison(np.greater),
    ast.GtE: _comparison(np.greater_equal),
}

FUNCTIONS: dict[str, Operation] = {
    "sin": Operation(np.sin, lambda a: (np.cos(a),)),
    "cos": Operation(np.cos, lambda a: (-np.sin(a),)),
    "tan": Operation(np.tan, lambda a: (1 / np.cos(a) ** 2,)),
    "arcsin": Operation(np.arcsin, lambda a: (1 / np.sqrt(1 - a**2),)),
    "arccos": Operation(np.arccos, lambda a: (-1 / np.sqrt(1 - a**2),)),
    "arctan": Operation(np.arctan, lambda a: (1 / (1 + a**2),)),
    "sinh": Operation(np.sinh, lambda a: (np.cosh(a),)),
    "cosh": Operation(np.cosh, lambda a: (np.sinh(a),)),
    "tanh": Operation(np.tanh, lambda a: (1 - np.tanh(a) ** 2,)),
    "exp": Operation(np.exp, lambda a: (np.exp(a),)),
    "log": Operation(np.log, lambda a: (1 / a,)),
    "log10": Operation(np.log10, lambda a: (1 / (a * np.log(10)),)),
    "sqrt": Operation(np.sqrt, lambda a: (0.5 / np.sqrt(a),)),
    "abs": Operation(np.abs, lambda a: (np.sign(a),)),
    "sign": Operation(np.sign, lambda a: (0,)),
    "floor": Operation(np.floor, lambda a: (0,)),
    "arctan2": Operation(np.arctan2, lambda a, b: (b / (a**2 + b**2), -a / (a**2 + b**2))),
    "hypot": Operation(np.hypot, lambda a, b: (a / np.hypot(a, b), b / np.hypot(a, b))),
    "minimum": Operation(np.minimum, lambda a, b: (a <= b, a > b)),
    "maximum": Operation(np.maximum, lambda a, b: (a >= b, a < b)),
    "where": Operation(np.where, lambda test, a, b: (0, test != 0, test == 0)),
}
_SHORT_NAMES = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "min": "minimum",
    "max": "maximum",
}
FUNCTIONS |= {short: FUNCTIONS[name] for short, name in _SHORT_NAMES.items()}
