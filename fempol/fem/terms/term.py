"""What the equations need of a term."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from fempol.fem.algebra.patterns import Positions
from fempol.fields import Array

from .conditions import Conditions

Adder = Callable[[Array, Array], None]
"""Given a state y and a vector `change`, it adds a term's value at y to that vector."""


class Term(ABC):
    """One summand of f in d(M y)/dt = f(t, y), with its derivative by y.

    A term only moves markers: its entries sum to zero, and so do the columns of its derivative.
    It reads the time and the geometry from `conditions` at each call, since both may change.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions

    @staticmethod
    def is_needed(conditions: Conditions) -> bool:
        """Whether the equations have this term."""
        return True

    @abstractmethod
    def near(self, y: Array) -> Adder:
        """What adds the term's value at states near y. Its costly part may be computed at y."""

    @abstractmethod
    def positions(self) -> Positions:
        """Where `derivative` has its entries. They may depend on the topology alone."""

    @abstractmethod
    def derivative(self, y: Array, monotone: bool) -> Array:
        """The entries of the term's derivative at y.

        If `monotone`, they are instead those of a matrix whose product with y is the term, and
        which for linear elements is non-negative off its diagonal. An implicit step with such a
        matrix cannot make a density negative.
        """
