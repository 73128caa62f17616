"""What the equations need of a drift."""

from abc import ABC, abstractmethod

from fempol.fem.algebra.matrices import Matrix
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model


class Drift(ABC):
    """A linear map from the source Sμ at the membrane's nodes to the space's samples of u."""

    @abstractmethod
    def __init__(self, space: Space, model: Model) -> None: ...

    @abstractmethod
    def __call__(self, source: Array) -> Array:
        """The samples of u."""

    @abstractmethod
    def factors(self) -> tuple[Matrix, Matrix, Matrix]:
        """Sparse L, K and R for which this map is L K⁻¹ R."""

    def potential(self, source: Array) -> Array | None:
        """The c at the nodes of which u is the gradient, if there is one."""
        return None
