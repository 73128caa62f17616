"""Binding and release: k_on ρ − k_off μ leaves the cytoplasm and joins the membrane."""

import numpy as np

from fempol.fem.algebra.patterns import Positions, positions_of
from fempol.fields import Array

from .conditions import Conditions
from .term import Adder, Term


class Exchange(Term):
    """The rates are evaluated at the membrane's nodes, and the net binding is interpolated.

    That keeps the order of the elements. Without membrane diffusion it also leaves one ordinary
    differential equation for μ at each node, so that μ respects a capacity at every order.
    """

    @staticmethod
    def is_needed(conditions: Conditions) -> bool:
        return conditions.model.exchange

    def near(self, y: Array) -> Adder:
        return self._add

    def _add(self, y: Array, change: Array) -> None:
        now = self.conditions
        rho, mu = self._densities(y)
        bound = now.space.membrane_load(now.k_on(mu, now.t) * rho - now.k_off(mu, now.t) * mu)
        change[now.space.membrane_nodes] -= bound
        change[now.layout["mu"]] += bound

    def positions(self) -> Positions:
        rho, mu = self.conditions.space.membrane_nodes, self.conditions.pool
        i, j = positions_of(self.conditions.space.membrane_mass)
        return np.r_[rho[i], rho[i], mu[i], mu[i]], np.r_[rho[j], mu[j], rho[j], mu[j]]

    def derivative(self, y: Array, monotone: bool) -> Array:
        now = self.conditions
        rho, mu = self._densities(y)
        k_on, k_off = now.k_on(mu, now.t), now.k_off(mu, now.t)
        if monotone:
            # A step may have overshot a capacity a little, so that k_on is negative. That flux
            # drains the membrane, so it counts as release.
            released = np.divide(
                -k_on * rho, mu, out=np.zeros(len(mu)), where=(k_on < 0) & (mu > 0)
            )
            by_rho, by_mu = np.maximum(k_on, 0), -np.maximum(k_off, 0) - np.maximum(released, 0)
        else:
            by_rho = k_on
            by_mu = now.k_on.slope(mu, now.t) * rho - now.k_off.slope(mu, now.t) * mu - k_off
        gram = now.space.membrane_mass
        by_rho, by_mu = gram.data * by_rho[gram.indices], gram.data * by_mu[gram.indices]
        return np.concatenate([-by_rho, -by_mu, by_rho, by_mu])

    def _densities(self, y: Array) -> tuple[Array, Array]:
        """ρ and μ at the membrane's nodes."""
        return y.take(self.conditions.space.membrane_nodes), y[self.conditions.layout["mu"]]
