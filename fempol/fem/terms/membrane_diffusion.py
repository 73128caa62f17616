"""Diffusion along the membrane: D_m ∂ss μ."""

from fempol.fem.algebra.patterns import Positions
from fempol.fields import Array

from .conditions import Conditions
from .term import Adder, Term


class MembraneDiffusion(Term):
    """It is summed from fluxes between nodes, so that no mass is lost to rounding."""

    @staticmethod
    def is_needed(conditions: Conditions) -> bool:
        return conditions.model.exchange and conditions.model.membrane_diffusion > 0

    def near(self, y: Array) -> Adder:
        space, mu = self.conditions.space, self.conditions.layout["mu"]
        gains, diffusivity = (
            space.membrane_fluxes.at(None),
            self.conditions.model.membrane_diffusion,
        )

        def add(y: Array, change: Array) -> None:
            spread = gains(y[mu])
            if not space.keeps_sign:  # large fluxes of both signs cancel, and leave their round-off
                spread -= spread.sum() / len(spread)
            change[mu] += diffusivity * spread

        return add

    def positions(self) -> Positions:
        i, j = self.conditions.space.membrane_fluxes.edges.positions
        return self.conditions.pool[i], self.conditions.pool[j]

    def derivative(self, y: Array, monotone: bool) -> Array:
        now = self.conditions
        entries = now.space.membrane_fluxes.derivative(now.mu(y), None, monotone)
        return now.model.membrane_diffusion * entries
