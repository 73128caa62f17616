"""All that the terms depend on, apart from the state: the time, the geometry and the rates."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from fempol.fem.drifts.drift import Drift
from fempol.fem.drifts.potential import Potential
from fempol.fem.drifts.transversal import Transversal
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.model import Model, rate_of

from .layout import Layout

DRIFTS: dict[str, type[Drift]] = {"potential": Potential, "transversal": Transversal}


class Flow(NamedTuple):
    """The velocity of the material relative to a moving mesh."""

    cytoplasm: Array  # as the space's samples
    membrane: Array  # along each of its edges


class Conditions:
    """The model on one topology, at the present time and place. All terms share one of these.

    Attributes:
        layout: A state holds "rho" at the nodes and, with exchange, "mu" at the membrane's nodes.
        pool: Where in a state the density lies that drives the drift: μ, or without exchange ρ on
            the membrane.
        flow: What gives the `Flow`, or None if the mesh is still.
    """

    def __init__(self, space: Space, model: Model, flow: Callable[[], Flow] | None = None) -> None:
        self.model, self.t = model, 0.0
        sizes = {"rho": space.size} | ({"mu": len(space.membrane_nodes)} if model.exchange else {})
        self.layout = Layout(sizes)
        self.pool = self.layout.indices("mu") if model.exchange else space.membrane_nodes
        self._rates = [rate_of(model, name) for name in ("k_on", "k_off", "signal")]
        self.place(space, flow)

    def place(self, space: Space, flow: Callable[[], Flow] | None) -> None:
        """Takes these elements, which have the topology of any earlier ones."""
        self.space, self.flow, points = space, flow, space.nodes.membrane.points
        self.k_on, self.k_off, self.signal = (rate.at(points) for rate in self._rates)
        self.rates = [self.k_on, self.k_off] * self.model.exchange + [self.signal]
        vars(self).pop("drift", None)

    @cached_property
    def drift(self) -> Drift:
        return DRIFTS[self.model.drift](self.space, self.model)

    def mu(self, y: Array) -> Array:
        """The density that drives the drift, and on which the rates depend."""
        return y.take(self.pool)

    def drive(self, y: Array) -> Array:
        """χSμ/D at the membrane's nodes: the source whose drift is v = χu/D."""
        mu = self.mu(y)
        return self.model.chi / self.model.D * self.signal(mu, self.t) * mu

    def drive_slope(self, y: Array) -> Array:
        """The derivative of `drive` by μ."""
        mu = self.mu(y)
        slope = self.signal(mu, self.t) + mu * self.signal.slope(mu, self.t)
        return self.model.chi / self.model.D * slope

    def velocity(self, y: Array) -> Array:
        """The samples of v = χu/D, to which a moving mesh adds the flow past it, over D."""
        v = self.drift(self.drive(y))
        return v + self.flow().cytoplasm / self.model.D if self.flow else v
