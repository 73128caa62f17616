"""The model as a system of ordinary differential equations."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ..errors import FempolWarning, InputError, whole
from ..fields import Array, evaluate
from ..mesh import Mesh, grid_of
from ..model import Model
from . import forms
from .algebra import Matrix, diagonal, differences, edge_weights, rows
from .drift import Drift
from .lagrange import Lagrange
from .linear import Linear
from .potential import Potential
from .space import Space
from .transversal import Transversal

COARSEST = 0.6  # spacing of the nodes that still resolves the potential, as a share of 1/√α
SPACES: dict[int, type[Space]] = {1: Linear, 2: Lagrange, 3: Lagrange, 4: Lagrange}
DRIFTS: dict[str, type[Drift]] = {"potential": Potential, "transversal": Transversal}


class Equations:
    """M y′ = A(y) y, where y holds ρ at the nodes and then, with exchange, μ along the membrane.

    The columns of A sum to zero, so `weights @ y`, the total mass, is constant.
    """

    def __init__(self, mesh: Mesh, model: Model, order: int = 1) -> None:
        _check(mesh, model, order)
        self.mesh, self.model = mesh, model
        self.space = space = SPACES[order](grid_of(mesh), int(order))
        self.signal = evaluate("signal", model.signal, space.nodes.membrane.points)
        self.drift = DRIFTS[model.drift](space, model)
        self.keeps_sign = space.keeps_sign
        self.gain = model.chi / model.D * self.signal
        if model.exchange:
            self.mass = sparse.block_diag([space.mass, space.membrane_mass], format="csr")
            self.weights = np.r_[space.volumes, space.lengths]
            self.pool = space.size + np.arange(len(space.membrane_nodes))
        else:
            self.mass, self.weights, self.pool = space.mass, space.volumes, space.membrane_nodes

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

    def _velocity(self, y: Array) -> Array:
        return self.drift(self.gain * self.mu(y))

    def rhs(self, y: Array) -> Array:
        """A(y) y."""
        return self._change(self._velocity(y), y)

    def frozen(self, y: Array) -> Callable[[Array], Array]:
        """The product with A(y), whose drift is found only once."""
        return partial(self._change, self._velocity(y))

    def lag(self, frozen: Array, y: Array, time: float) -> float:
        """About the relative error that A(frozen) makes in this time, if it stands in for A(y).

        It is the Péclet number of the neglected drift, over the distance that markers diffuse.
        """
        return float(np.abs(self.gain * self.mu(y - frozen)).max()) * (self.model.D * time) ** 0.5

    def _change(self, velocity: Array, y: Array) -> Array:
        """It is summed from fluxes, so that no mass is lost to rounding."""
        model, space, rho = self.model, self.space, self.rho(y)
        change = model.D * space.transport(rho, velocity)
        if not model.exchange:
            return change
        mu = y[space.size :]
        binding = space.membrane_mass @ (model.k_on * rho[space.membrane_nodes] - model.k_off * mu)
        change[space.membrane_nodes] -= binding
        if model.membrane_diffusion:
            divergence, rise = self._spreading
            binding -= divergence @ (rise @ mu)
        return np.concatenate([change, binding])

    def jacobian(self, y: Array) -> Matrix:
        """A(y): the Jacobian of `rhs`, but for how the drift depends on y."""
        transport = self.model.D * self.space.transport_matrix(self._velocity(y))
        if not self.model.exchange:
            return transport
        transport.resize(self.mass.shape)
        return transport + self._membrane_terms

    def feedback(self, y: Array) -> tuple[Matrix, Matrix, Matrix]:
        """Sparse L, K and R for which the full Jacobian of `rhs` is A(y) + L K⁻¹ R."""
        left, middle, right = self.drift.factors()
        sensitivity = self.space.transport_sensitivity(self.rho(y), self._velocity(y))
        left = (self.model.D * sensitivity @ left).tocsr()
        left.resize(len(y), left.shape[1])
        return left, middle, right @ rows(self.gain[:, None], self.pool[:, None], len(y))

    @cached_property
    def _spreading(self) -> tuple[Matrix, Matrix]:
        """Diffusion along the membrane, as the divergence of fluxes between pairs of nodes."""
        edges, weights = edge_weights(self.space.on_membrane(forms.membrane_diffusion))
        rise = differences(edges, len(self.pool))
        return (rise.T @ diagonal(self.model.membrane_diffusion * weights)).tocsr(), rise

    @cached_property
    def _membrane_terms(self) -> Matrix:
        space, model = self.space, self.model
        gram, pool = space.membrane_mass.tocoo(), self.pool
        terms = [
            (sign * rate * gram.data, to[gram.row], source[gram.col])
            for rate, source in ((model.k_on, space.membrane_nodes), (-model.k_off, pool))
            for sign, to in ((-1, space.membrane_nodes), (1, pool))
        ]
        if model.membrane_diffusion:
            divergence, rise = self._spreading
            spreading = (divergence @ rise).tocoo()
            terms.append((-spreading.data, pool[spreading.row], pool[spreading.col]))
        entries, row, column = map(np.concatenate, zip(*terms, strict=True))
        return sparse.csr_array((entries, (row, column)), shape=self.mass.shape)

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


def _check(mesh: Mesh, model: Model, order: int) -> None:
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a Mesh, such as cell.mesh(), not {type(mesh).__name__}")
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as fempol.Model(), not {model!r:.60}")
    if whole("order", order, 1) not in SPACES:
        raise InputError(f"order must be from 1 to {max(SPACES)}, not {order}")
    spacing = np.median(grid_of(mesh).membrane.spacing) / order
    if model.drift == "potential" and spacing * np.sqrt(model.alpha) > COARSEST:
        warnings.warn(
            f"the mesh's nodes are {spacing:.3g} apart and cannot resolve the length 1/√α = "
            f"{model.alpha**-0.5:.3g}. If the cell is in pixels, use cell.normalised() (--radius "
            "on the command line) or give a scale; otherwise refine the mesh",
            FempolWarning,
            stacklevel=4,
        )
