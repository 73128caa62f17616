"""The model on a mesh that moves, in arbitrary Lagrangian–Eulerian form."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fempol.fem.algebra.matrices import Solver, diagonal
from fempol.fem.elements.linear import Linear
from fempol.fem.system.equations import Equations
from fempol.fem.terms.conditions import Flow
from fempol.fem.terms.layout import Layout
from fempol.fields import Array
from fempol.mesh import Mesh
from fempol.mesh.adapting.transfer import remeshed
from fempol.model import Model

from .flow import flow_past
from .front import Front
from .law import Law

# A step may not take the mesh further than this, where 1 is worn out. At 1.54 a triangle folds.
MOST_WEAR = 1.3
SAME = 1e-12  # relative to t: times this close share one geometry


class _Placement(NamedTuple):
    """The mesh at one time."""

    t: float
    space: Linear
    shape_rate: Array  # the derivative of the law's unknowns
    flow: Callable[[], Flow]  # it is found only if f is needed, which for a saved frame it is not


class MovingEquations:
    """d(M(t) y)/dt = f(t, y) during one segment, as `transient.system.System` describes it.

    M(t) holds the lumped volume or length of each node, so M(t) y is the mass at each node, and f
    moves mass between nodes. The total is therefore constant however the mesh moves.

    A law of motion with unknowns of its own is solved first in each step, with the extrapolated μ.
    That has the order of the step, and leaves one geometry for the densities' iteration.

    Attributes:
        equations: Those of the densities, on the mesh of the time that was last set.
    """

    def __init__(self, law: Law, model: Model, y_down: bool = False, quiet: bool = True) -> None:
        self.law, self._first = law, Linear(law.grid.moved(law.grid.points), will_move=True)
        at_rest = Flow(np.zeros(len(self._first.edges.start)), np.zeros(len(self._first.lengths)))
        mesh = Mesh(law.grid, y_down)
        self.equations = Equations(
            mesh, model, quiet=quiet, space=self._first, flow=lambda: at_rest
        )
        self.equations.set_time(law.since)
        self.layout = Layout(self.equations.layout.sizes | {"shape": len(law.shape)})
        self._shape = self.layout["shape"]
        self.non_negative = self._densities = slice(self._shape.start)
        self.mass = diagonal(np.r_[self.equations.weights, np.ones(len(law.shape))])
        self.dilation = np.ones(self.layout.size)
        self.quickest_time = self.equations.quickest_time
        self._now = self._stepped = _Placement(np.nan, self._first, 0 * law.shape, lambda: at_rest)

    def state(self, densities: Array) -> Array:
        """The state with these densities at the start of the segment."""
        return np.r_[densities, self.law.shape]

    def taken_over(self, old: MovingEquations, y: Array) -> Array:
        """The state that holds the same markers as the state y of the segment before."""
        old.set_time(self.law.since, y)
        before = old.equations
        mu = before.mu(y) * before.model.exchange
        return self.state(
            self.equations.join(*remeshed(before.space.grid, self._first.grid, before.rho(y), mu))
        )

    def successor(self, t: float, y: Array) -> MovingEquations | None:
        """The equations on a new mesh, if this one is worn out. It may raise `Collision`."""
        if not self.law.is_worn(t, y[self._shape]):
            return None
        law = self.law.remeshed(t, y[self._shape])
        return MovingEquations(law, self.equations.model, self.equations.mesh.y_down)

    def edge_speed(self, y: Array) -> Array:
        """The outward normal speed of the membrane's nodes, at the time that was last set."""
        points = self.equations.space.grid.membrane.points
        velocities = self.law.velocities(self._now.t, y[self._shape], self.equations.mu(y))
        return Front(points @ [1, 1j]).normal_speeds(velocities[: len(points)] @ [1, 1j])

    # The geometry.

    def set_time(self, t: float, y: Array) -> None:
        self.equations.set_time(t)
        known = [
            each for each in (self._now, self._stepped) if abs(each.t - t) <= SAME * t + 1e-299
        ]
        if known:
            self._place(known[0])
        else:
            shape = y[self._shape]
            velocities = self.law.velocities(t, shape, self.equations.mu(y))
            self._place(self._placement(t, shape, velocities))

    def begin_step(self, t: float, y: Array, guess: Array, past: Array, gamma: float) -> Array:
        law, part = self.law, self._shape
        shape, psi = y[part] + guess[part], y[part] + past[part]
        mu = self.equations.mu(y + guess)
        if len(shape):  # the stepper's own unknown is the density times the dilation
            mu /= self.equations.mu(self._dilation_of(self._space_at(t, shape)))
        shape, velocities = law.stepped(t, shape, psi, gamma, mu)
        placement = self._placement(t, shape, velocities)
        if not law.deformation.wear(placement.space.grid.points) < MOST_WEAR:
            raise np.linalg.LinAlgError("the step would distort the mesh too much")
        self.equations.set_time(t)
        self._stepped = placement
        self._place(placement)
        return np.concatenate([guess[self._densities], shape - y[part]])

    def _space_at(self, t: float, shape: Array) -> Linear:
        points = self.law.deformation.points(self.law.points(t, shape))
        return Linear(self._first.grid.moved(points), like=self._first)

    def _dilation_of(self, space: Linear) -> Array:
        return self.layout.join(rho=space.volumes, mu=space.lengths, shape=1) / self.mass.data

    def _placement(self, t: float, shape: Array, velocities: Array) -> _Placement:
        space, deformation = self._space_at(t, shape), self.law.deformation
        carried = self.equations.model.carried
        flow = cache(lambda: flow_past(space, deformation.extended(velocities), carried))
        return _Placement(t, space, velocities.ravel()[: len(shape)], flow)

    def _place(self, placement: _Placement) -> None:
        if placement is not self._now:
            self._now, self.dilation = placement, self._dilation_of(placement.space)
            self.equations.place(placement.space, placement.flow)

    # The densities' equations, with the shape appended. It is already solved for, so it only has
    # to stay as it is.

    def frozen(self, y: Array) -> Callable[[Array], Array]:
        rhs, shape_rate = self.equations.frozen(y), self._now.shape_rate
        return lambda y: np.concatenate([rhs(y[self._densities]), shape_rate])

    def lag(self, frozen: Array, y: Array, time: float) -> float:
        return self.equations.lag(frozen, y, time)

    def solver(self, y: Array, gamma: float) -> Solver:
        solve = self.equations.solver(y[self._densities], gamma)
        return lambda b: np.concatenate([solve(b[self._densities]), b[self._shape]])

    def monotone_step(self, y: Array, load: Array, gamma: float) -> Array:
        part = self._densities
        return np.r_[self.equations.monotone_step(y[part], load[part], gamma), y[self._shape]]

    def error_weights(self, y: Array) -> Array:
        """An error of the shape is relative to the cell's radius."""
        count, radius = len(y[self._shape]) // 2, self.law.grid.radius
        of_shape = np.full(2 * count, 1 / (radius**2 * max(count, 1)))
        return np.concatenate([self.equations.error_weights(y[self._densities]), of_shape])

    def fault(self, y: Array, before: Array | None = None) -> str | None:
        return self.equations.fault(y, before)
