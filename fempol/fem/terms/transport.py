"""Diffusion and drift in the cytoplasm: ∇·(D ∇ρ − χ ρ u)."""

from fempol.fem.algebra.patterns import Positions
from fempol.fields import Array

from .term import Adder, Term


class Transport(Term):
    """Its `derivative` holds u fixed. How u depends on μ is dense, and is left to `Jacobian`."""

    def near(self, y: Array) -> Adder:
        conditions = self.conditions
        gains = conditions.space.transport_at(conditions.velocity(y))
        rho, diffusivity = conditions.layout["rho"], conditions.model.D

        def add(y: Array, change: Array) -> None:
            change[rho] += diffusivity * gains(y[rho])

        return add

    def positions(self) -> Positions:
        return self.conditions.space.transport_positions  # ρ comes first in a state

    def derivative(self, y: Array, monotone: bool) -> Array:
        conditions = self.conditions
        rho, v = y[conditions.layout["rho"]], conditions.velocity(y)
        return conditions.model.D * conditions.space.transport_derivative(rho, v, monotone)
