"""The state in which a fitted run starts: one that is given, or one made from the first frame."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import spsolve
from scipy.special import expit, logit

from fempol.fem.algebra.matrices import diagonal
from fempol.fem.elements import forms
from fempol.fem.elements.space import Space
from fempol.fields import Array, Field
from fempol.mesh import Grid
from fempol.model import Model, rate_of
from fempol.transient.initial import InitialData

from .discretisation import Discretisation

FEWEST_MODES, MOST_FITTED, MOST_MODES = 8, 24, 120  # of the membrane, besides the constant
# How far each kind of unknown is expected to stray, in logarithms. These are wide: they only keep
# still what the data do not feel.
SHARE_SPREAD, LAYER_SPREAD, BULK_SPREAD, MODE_SPREAD = 3.0, 4.0, 0.5, 1.0


class GivenState:
    """The user's initial data, which have no unknowns."""

    spreads, rough = np.empty(0), 0

    def __init__(self, grid: Grid, rho0: Field, mu0: Field) -> None:
        self._data = InitialData(rho0, mu0).for_any_mesh(grid, 1)
        self._fields: dict[Discretisation, tuple[Array, Array]] = {}

    def fields(self, level: Discretisation, unknowns: Array) -> tuple[Field, Field]:
        """ρ and μ at the nodes of `level`."""
        if level not in self._fields:
            equations = level.equations
            y = np.maximum(self._data.on(equations), 0)  # a 0 may come over as −1e-17
            self._fields[level] = equations.rho(y), equations.mu(y) * equations.model.exchange
        return self._fields[level]


class FirstFrame:
    """The states that the first frame leaves possible, as a family with a few unknowns.

    The frame is noisy, and shows neither the cytoplasm nor what share of the markers is bound. All
    three are fitted along with the parameters, whose errors then include that ignorance:

    - log μ is a sum of the membrane's smoothest modes, which start as the frame has them;
    - log ρ is a quadratic, plus a multiple of the layer that the frame's own drift piles up.

    Attributes:
        spreads: For each unknown, how far from 0 it may be expected to lie.
        rough: How many of the first unknowns a rough search needs.
    """

    def __init__(self, reference: Discretisation, values: Array) -> None:
        self._reference, model = reference, reference.equations.model
        space, frame = reference.space, values[0]
        seen, level = np.isfinite(frame), np.nanmean(np.abs(values)) or 1.0
        modes = _modes(space, min(MOST_MODES, seen.sum() // 2))
        # A frame that is all but dark has no shape to speak of.
        floor = max(0.05 * frame[seen].mean(), 0.01 * level)
        weights = _smoothed((reference.observed @ modes)[seen], np.maximum(frame[seen], floor))
        self._frame = modes[:, : len(weights)] @ weights
        self._modes = modes[:, : min(max(len(weights), FEWEST_MODES), MOST_FITTED)]
        self._shapes: dict[Discretisation, tuple[Array, Array]] = {}

        self._exchange = model.exchange
        self.rough = model.exchange + 1 + space.grid.dimension  # the share, the layer and a tilt
        bound, free = np.multiply(
            reference.equations.scales.mean_rates(0), [space.lengths.sum(), space.volumes.sum()]
        )
        share = bound / (bound + free or 1) * np.clip(frame[seen].mean() / level, 0, 1)
        self._share = logit(np.clip(share, 1e-3, 0.9))
        shapes = self._shapes_on(reference)[0].shape[1] - self._modes.shape[1] - 2
        self.spreads = np.r_[
            [SHARE_SPREAD] * model.exchange,
            LAYER_SPREAD,
            [BULK_SPREAD] * shapes,
            [MODE_SPREAD] * self._modes.shape[1],
        ]

    def fields(self, level: Discretisation, unknowns: Array) -> tuple[Field, Field]:
        """ρ and μ at the nodes of `level`, up to a common factor."""
        bulk, membrane = self._shapes_on(level)
        weights = np.r_[unknowns[int(self._exchange) :], 1]
        rho = _exponential(bulk @ weights)
        if not self._exchange:
            return rho, 0
        mu = _exponential(membrane @ weights[-membrane.shape[1] :])
        share, space = expit(self._share + unknowns[0]), level.space
        return (1 - share) * rho / (space.volumes @ rho), share * mu / (space.lengths @ mu)

    def _shapes_on(self, level: Discretisation) -> tuple[Array, Array]:
        """The terms of log ρ and of log μ. The last of each is fixed, and is the frame's."""
        if level not in self._shapes:
            equations, space = level.equations, level.space
            onto = self._reference.at(space.nodes.membrane.points)
            membrane = onto @ np.column_stack([self._modes, self._frame])
            drift = equations.drift(
                equations.conditions.signal(0.0, 0.0) * _exponential(membrane[:, -1])
            )
            bulk = np.column_stack([_layer(space, drift), _quadratics(space)])
            if self._exchange:
                inward = np.zeros((space.size, membrane.shape[1]))
            else:  # the frame is ρ itself, so the other terms must vanish on the membrane
                bulk -= _harmonic(space, bulk[space.membrane_nodes])
                inward = _harmonic(space, membrane)
            self._shapes[level] = np.column_stack([bulk, inward]), membrane
        return self._shapes[level]


def _exponential(logarithm: Array) -> Array:
    return np.exp(logarithm - logarithm.max())


def _modes(space: Space, count: int) -> Array:
    """The membrane's smoothest eigenfunctions but for the constant, with a mean square of 1."""
    stiffness, mass = space.on_membrane(forms.membrane_diffusion), space.membrane_mass
    last = min(max(count, FEWEST_MODES), len(space.lengths) - 1)
    _, modes = eigh(stiffness.toarray(), mass.toarray(), subset_by_index=(1, last))
    return modes * np.sqrt(space.lengths.sum())


def _smoothed(modes: Array, frame: Array) -> Array:
    """The weights of as many modes as stand out of the noise in the logarithm of the frame."""
    count, logs = len(frame), np.log(frame) - np.log(frame).mean()
    modes = modes[:, : count // 2] - modes[:, : count // 2].mean(axis=0)

    def fitted(used: int) -> tuple[float, Array]:
        part = modes[:, :used]
        ridge = 1e-3 * np.eye(used)  # keeps the sum moderate across a gap in the frame
        weights = np.linalg.solve(part.T @ part + ridge, part.T @ logs)
        variance = np.mean((logs - part @ weights) ** 2) + 1e-6
        return count * np.log(variance) + used * np.log(count), weights  # Schwarz's criterion

    return min(map(fitted, range(modes.shape[1] + 1)), key=lambda pair: pair[0])[1]


def _layer(space: Space, drift: Array) -> Array:
    """The shape of log ρ where diffusion balances this drift, with a range of 1."""
    tie = diagonal(space.stiffness.diagonal() * (np.arange(space.size) == 0))
    layer = spsolve((space.stiffness + tie).tocsc(), space.transport(np.ones(space.size), drift))
    return layer / (np.ptp(layer) or 1)


def _quadratics(space: Space) -> Array:
    """The coordinates and their products, from the centre and in units of the cell's size."""
    weights = space.volumes / space.volumes.sum()
    points = space.nodes.points - weights @ space.nodes.points
    axes = (points / np.sqrt(2 * weights @ (points**2).sum(axis=1))).T
    return np.column_stack([*axes, *(a * b for a, b in combinations_with_replacement(axes, 2))])


def _harmonic(space: Space, values: Array) -> Array:
    """The smoothest fields that have these columns of values on the membrane."""
    inner = np.setdiff1d(np.arange(space.size), space.membrane_nodes)
    rows, fields = space.stiffness[inner], np.zeros((space.size, values.shape[1]))
    fields[space.membrane_nodes] = values
    fields[inner] = spsolve(rows[:, inner].tocsc(), -rows @ fields)
    return fields


def starting_at(model: Model, start: float) -> Model:
    """The model for a run whose own clock shows 0 at the time `start`."""
    if not (signal := rate_of(model, "signal")).uses_time:
        return model
    return replace(model, signal=lambda *x, t: signal.at(np.column_stack(x))(0.0, t + start))
