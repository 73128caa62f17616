"""What the equations need of a drift."""

from abc import ABC, abstractmethod

from fempol.fem.algebra.matrices import Matrix
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model


class Drift(ABC):
    """A linear map from the source Sμ at the membrane's nodes to the velocity u.

    The velocity is given as the space's samples of it: see `Space`.
    """

    @abstractmethod
    def __init__(self, space: Space, model: Model) -> None: ...

    @abstractmethod
    def __call__(self, source: Array) -> Array:
        """The samples of u."""

    @abstractmethod
    def factors(self) -> tuple[Matrix, Matrix, Matrix]:
        """Sparse matrices L, K and R for which this map is L K⁻¹ R, as the full Jacobian needs."""

    def potential(self, source: Array) -> Array | None:
        """The values at the nodes of the c whose gradient is u, or None if u is not a gradient."""
        return None
