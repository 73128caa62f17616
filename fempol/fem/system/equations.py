"""The model as a system of ordinary differential equations."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fempol.errors import InputError, warn
from fempol.fem.algebra import multigrid
from fempol.fem.algebra.matrices import Factoriser, Matrix, Solver, conserving, rows, stacked
from fempol.fem.drifts.drift import Drift
from fempol.fem.drifts.potential import Potential
from fempol.fem.drifts.transversal import Transversal
from fempol.fem.elements import forms
from fempol.fem.elements.fluxes import EdgeFluxes
from fempol.fem.elements.lagrange import Lagrange
from fempol.fem.elements.linear import Linear
from fempol.fem.elements.space import Space
from fempol.fields import Array
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.grids.grid import element_order
from fempol.model import Model, check_model
from fempol.signals import depends_on_time, signal_at

COARSEST = 0.6  # spacing of the nodes that still resolves the potential, as a share of 1/√α
DRIFTS: dict[str, type[Drift]] = {"potential": Potential, "transversal": Transversal}


class Equations:
    """M y′ = A(y) y, where y holds ρ at the nodes and then, with exchange, μ along the membrane.

    The columns of A sum to zero, so `weights @ y`, the total mass, is constant.
    """

    def __init__(self, mesh: Mesh, model: Model, order: int = 1, *, quiet: bool = False) -> None:
        """Unless `quiet`, it warns of a mesh that is `too_coarse` for the potential."""
        order = element_order(order)
        _check(mesh, model)
        self.mesh, self.model = mesh, model
        self.space = space = space_on(grid_of(mesh), order)
        self.too_coarse = _is_too_coarse(space, model, quiet)
        self.is_timed = depends_on_time(model.signal)
        self.signal = signal_at(model.signal, space.nodes.membrane.points, 0)
        self.drift = DRIFTS[model.drift](space, model)
        self.keeps_sign = space.keeps_sign
        self.gain = model.chi / model.D * self.signal
        if model.exchange:
            self.mass = stacked(space.mass, space.membrane_mass)
            self.weights = np.r_[space.volumes, space.lengths]
            self.pool = space.size + np.arange(len(space.membrane_nodes))
        else:
            self.mass, self.weights, self.pool = space.mass, space.volumes, space.membrane_nodes

    def set_time(self, t: float) -> None:
        """From now on, A and all else have the signal of this time."""
        if self.is_timed:
            self.signal = signal_at(self.model.signal, self.space.nodes.membrane.points, t)
            self.gain = self.model.chi / self.model.D * self.signal

    @property
    def is_symmetric(self) -> bool:
        """Whether all places on the membrane are alike, but for the mesh."""
        return bool(np.ptp(self.signal) <= 1e-12 * self.signal.max() and self.space.grid.is_round)

    @cached_property
    def mixing_time(self) -> float:
        """About how long markers take to cross the cell, or to come off the membrane."""
        grid, model = self.space.grid, self.model
        crossing = grid.measure ** (2 / grid.dimension) / model.D
        return max(crossing, 1 / model.k_off if model.exchange and model.k_off else 0)

    @cached_property
    def ordering(self) -> Array | None:
        """The space's ordering of the unknowns, with each μ just before its ρ."""
        if self.space.ordering is None or not self.model.exchange:
            return self.space.ordering
        rank = self.space.ordering.argsort()
        return np.r_[rank, rank[self.space.membrane_nodes] - 0.5].argsort()

    def join(self, rho: Array, mu: Array) -> Array:
        """The state y."""
        return np.r_[rho, mu] if self.model.exchange else rho.copy()

    def rho(self, y: Array) -> Array:
        return y[: self.space.size]

    def mu(self, y: Array) -> Array:
        """What drives the drift: μ, or without exchange ρ on the membrane."""
        return y[self.pool]

    def potential(self, y: Array) -> Array | None:
        return self.drift.potential(self.signal * self.mu(y))

    def velocity(self, y: Array) -> Array:
        """The samples of v = χu/D, which is linear in y."""
        return self.drift(self.gain * self.mu(y))

    def rhs(self, y: Array) -> Array:
        """A(y) y."""
        return self._change(self.velocity(y), y)

    def frozen(self, y: Array) -> Callable[[Array], Array]:
        """The product with A(y), whose drift is found only once."""
        return partial(self._change, self.velocity(y))

    def lag(self, frozen: Array, y: Array, time: float) -> float:
        """About the relative error that A(frozen) makes in this time, if it stands in for A(y).

        It is the Péclet number of the neglected drift, over the distance that markers diffuse.
        """
        return float(np.abs(self.gain * self.mu(y - frozen)).max()) * (self.model.D * time) ** 0.5

    def _change(self, velocity: Array, y: Array) -> Array:
        """It is summed from fluxes, so that no mass is lost to rounding."""
        model, space = self.model, self.space
        change = space.transport(y[: space.size], velocity)
        change *= model.D
        if not model.exchange:
            return change
        binding = self._binding @ y
        change[space.membrane_nodes] -= binding
        if model.membrane_diffusion:
            spread = self._spreading.transport(y[space.size :])
            if not self.keeps_sign:  # large fluxes of both signs cancel, and leave their round-off
                spread -= spread.mean()
            binding += model.membrane_diffusion * spread
        return np.concatenate([change, binding])

    def jacobian(self, y: Array, monotone: bool = False) -> Matrix:
        """A(y): the Jacobian of `rhs`, but for how the drift depends on y.

        If `monotone`, linear elements give a form of A(y) that is non-negative off its diagonal.
        """
        matrix = self.space.transport_matrix(self.rho(y), self.velocity(y), monotone)
        matrix.data *= self.model.D
        if not self.model.exchange:
            return matrix
        if self.model.membrane_diffusion:
            along = self._spreading.matrix(self.mu(y), monotone=monotone)
            matrix = stacked(matrix, self.model.membrane_diffusion * along)
        matrix.resize(self.mass.shape)
        return matrix + self._exchange

    def solver(self, y: Array, gamma: float) -> Solver:
        """Solves with M − γA(y), perhaps roughly, but always to exactly the right mass."""
        matrix = self._shifted(y, gamma, monotone=False)
        if self.space.outgrows(multigrid.FOR_STEPS):
            return conserving(multigrid.cycle(matrix).matvec, self.weights, np.abs(y))
        solve = self._factoriser(matrix)  # whose round-off shows in the mass on very long steps
        return (
            conserving(solve, self.weights, np.abs(y)) if gamma > self.mixing_time / 10 else solve
        )

    def frozen_step(self, y: Array, psi: Array, gamma: float) -> Array:
        """The x of M (x − ψ) = γ A(y) x. With linear elements it is non-negative if ψ is."""
        matrix = self._shifted(y, gamma, monotone=True)
        if self.space.outgrows(multigrid.FOR_STEPS):
            return multigrid.non_negative(matrix, self.mass @ psi, self.weights, y)
        solve = self._factoriser(matrix)
        x = solve(self.mass @ psi)
        refined = x + solve(gamma * self.frozen(y)(x) - self.mass @ (x - psi))
        return refined if refined.min() >= 0 else x

    def _shifted(self, y: Array, gamma: float, monotone: bool) -> Matrix:
        matrix = self.jacobian(y, monotone)
        matrix.data *= -gamma
        return matrix + self.mass

    @cached_property
    def _factoriser(self) -> Factoriser:
        return Factoriser(self.ordering)

    @cached_property
    def quickest_time(self) -> float:
        """About the shortest time scale of diffusion on the mesh."""
        rates = self.space.stiffness.diagonal() / self.space.mass.diagonal()
        return float(0.25 / (self.model.D * rates.max()))

    def feedback(self, y: Array) -> tuple[Matrix, Matrix, Matrix]:
        """Sparse L, K and R for which the full Jacobian of `rhs` is A(y) + L K⁻¹ R."""
        left, middle, right = self.drift.factors()
        sensitivity = self.space.transport_sensitivity(self.rho(y), self.velocity(y))
        left = (self.model.D * sensitivity @ left).tocsr()
        left.resize(len(y), left.shape[1])
        return left, middle, right @ rows(self.gain[:, None], self.pool[:, None], len(y))

    @cached_property
    def _spreading(self) -> EdgeFluxes:
        """Diffusion along the membrane."""
        return EdgeFluxes(self.space.on_membrane(forms.membrane_diffusion), self.keeps_sign)

    @cached_property
    def _binding(self) -> Matrix:
        """From y to the form `exchange` of k_on ρ − k_off μ."""
        gram, rates = self.space.membrane_mass, [self.model.k_on, -self.model.k_off]
        sources = np.column_stack([self.space.membrane_nodes, self.pool])[gram.indices]
        parts = np.outer(gram.data, rates).ravel(), sources.ravel(), 2 * gram.indptr
        return sparse.csr_array(parts, shape=(len(self.pool), len(self.weights)))

    @cached_property
    def _exchange(self) -> Matrix:
        """What binds leaves ρ and joins μ."""
        binding = self._binding.tocoo()
        to = np.r_[self.space.membrane_nodes[binding.row], self.pool[binding.row]]
        entries = np.r_[-binding.data, binding.data], (to, np.tile(binding.col, 2))
        return sparse.csr_array(entries, shape=self.mass.shape)

    @cached_property
    def rest(self) -> Array:
        """The steady state of unit mass without drift; without binding, μ gets a typical size."""
        model, area, length = self.model, self.space.volumes.sum(), self.space.lengths.sum()
        rho, mu = 1 / area, 1 / length
        if model.exchange and model.k_on and model.k_off:
            rho, mu = np.array([model.k_off, model.k_on]) / (
                model.k_off * area + model.k_on * length
            )
        return self.join(np.full(self.space.size, rho), np.full(len(self.pool), mu))

    @cached_property
    def _extents(self) -> Array:
        """A positive volume or length for each unknown."""
        entries = self.mass.diagonal()
        for part in self._parts:
            entries[part] *= self.weights[part].sum() / entries[part].sum()
        return entries

    @property
    def _parts(self) -> list[slice]:
        return [slice(self.space.size), slice(self.space.size, None)][: 1 + self.model.exchange]

    def error_weights(self, y: Array) -> Array:
        """Weights for which √Σ w e² is the relative size of an error e in y.

        Relative errors count by the mass that they concern, so a narrow cap is not averaged away.
        """
        level = np.abs(y) + abs(self.weights @ y) * self.rest
        weights = self._extents / level
        for part in self._parts:
            weights[part] /= self._extents[part] @ level[part]
        return weights


def space_on(grid: Grid, order: int) -> Space:
    return (Linear if order == 1 else Lagrange)(grid, order)


def _check(mesh: Mesh, model: Model) -> None:
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a Mesh, such as cell.mesh(), not {type(mesh).__name__}")
    check_model(model)


def _is_too_coarse(space: Space, model: Model, quiet: bool) -> bool:
    spacing = np.median(space.nodes.membrane.spacing)
    too_coarse = bool(model.drift == "potential" and spacing * np.sqrt(model.alpha) > COARSEST)
    if too_coarse and not quiet:
        warn(
            f"the mesh's nodes are {spacing:.3g} apart and cannot resolve the length 1/√α = "
            f"{model.alpha**-0.5:.3g}. If the cell is in pixels, use cell.normalised() (--radius "
            "on the command line) or give a scale; otherwise refine the mesh"
        )
    return too_coarse
