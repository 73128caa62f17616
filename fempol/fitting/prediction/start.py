"""The state in which a fitted run starts: one that is given, or one made from the first frame."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import spsolve
from scipy.special import expit, logit

from fempol.fem.elements import forms
from fempol.fem.elements.space import Space
from fempol.fields import Array, Field
from fempol.model import Model

from .solver import Discretisation, given_state, layer_shape, share_at_rest
from .view import to_points

# The first frame is described by up to MOST_MODES of the membrane's modes. The smoothest of them
# are fitted: those that stand out of its noise and SPARE_MODES more, up to MOST_FITTED.
SPARE_MODES, MOST_FITTED, MOST_MODES = 6, 32, 120
# The priors of the start: how far each kind of unknown is expected to stray, in logarithms.
SHARE_SPREAD = 3.0  # The odds that a marker is bound may be twenty times those first guessed.
LAYER_SPREAD = 4.0  # ρ may be fifty times as high under a cap as it is across the cell.
BULK_SPREADS = (0.5, 0.5, 0.2, 0.1)  # by degree, since diffusion soon removes the finer shapes
MODE_SPREAD = 1.0  # That of the longest waves of μ. It falls in proportion to the wavelength.


class GivenState:
    """The user's initial data, which have no unknowns."""

    size = 0

    def __init__(self, coarsest: Discretisation, model: Model, rho0: Field, mu0: Field) -> None:
        self._on = given_state(coarsest, model, rho0, mu0)
        self._fields = {coarsest: self._on(coarsest)}

    def fields(self, rung: Discretisation, unknowns: Array) -> tuple[Array, Array]:
        """ρ and μ at the nodes of `rung`, up to a common factor."""
        if rung not in self._fields:
            self._fields[rung] = self._on(rung)
        return self._fields[rung]


class FirstFrame:
    """The states that the first frame leaves possible, as a family with a few dozen unknowns.

    The frame is noisy and blurred, and a band shows neither the cytoplasm nor what share of the
    markers is bound. All are fitted with the parameters, whose errors then include that ignorance:

    - log μ is a sum of the membrane's smoothest modes, which start as the frame has them;
    - log ρ is a polynomial, plus a multiple of the layer that the frame's own drift piles up.

    Attributes:
        size: The number of unknowns. Each is counted in units of its prior's spread.
    """

    def __init__(
        self, reference: Discretisation, model: Model, mass: float, points: Array, values: Array
    ) -> None:
        """`values` is by frame and point, and `points` are those of its first frame."""
        self._space, self._model = reference.first_space, model
        space, frame = self._space, values[0]
        seen, typical = np.isfinite(frame), np.nanmean(np.abs(values)) or 1.0
        modes = _modes(space, min(MOST_MODES, seen.sum() // 2))
        # A frame that is all but dark has no shape to speak of.
        floor = max(0.05 * frame[seen].mean(), 0.01 * typical)
        weights = _smoothed(to_points(space, points[seen]) @ modes, np.maximum(frame[seen], floor))
        self._frame = modes[:, : len(weights)] @ weights
        self._modes = modes[:, : min(len(weights) + SPARE_MODES, MOST_FITTED)]
        self._shapes: dict[Discretisation, tuple[Array, Array]] = {}

        share = share_at_rest(reference, model, mass) * np.clip(frame[seen].mean() / typical, 0, 1)
        self._share = logit(np.clip(share, 1e-3, 0.9))
        ranks = 1 + np.arange(self._modes.shape[1]) // 2  # a curve's modes come in pairs
        self._spreads = np.r_[
            [SHARE_SPREAD] * model.exchange,
            LAYER_SPREAD,
            [BULK_SPREADS[len(axes) - 1] for axes in _monomials(space.grid.dimension)],
            MODE_SPREAD / ranks ** (1 / (space.grid.dimension - 1)),
        ]
        self.size = len(self._spreads)

    def fields(self, rung: Discretisation, unknowns: Array) -> tuple[Array, Array]:
        """ρ and μ at the nodes of `rung`, up to a common factor."""
        bulk, membrane = self._shapes_on(rung)
        logarithms, exchange = unknowns * self._spreads, self._model.exchange
        weights = np.r_[logarithms[int(exchange) :], 1]
        rho = _exponential(bulk @ weights)
        if not exchange:
            return rho, np.zeros(len(membrane))
        mu = _exponential(membrane @ weights[-membrane.shape[1] :])
        share, space = expit(self._share + logarithms[0]), rung.first_space
        return (1 - share) * rho / (space.volumes @ rho), share * mu / (space.lengths @ mu)

    def _shapes_on(self, rung: Discretisation) -> tuple[Array, Array]:
        """The terms of log ρ and of log μ. The last of each is fixed, and is the frame's."""
        if rung not in self._shapes:
            space = rung.first_space
            onto = to_points(self._space, space.nodes.membrane.points)
            membrane = onto @ np.column_stack([self._modes, self._frame])
            layer = layer_shape(rung, self._model, _exponential(membrane[:, -1]))
            bulk = np.column_stack([layer, _polynomials(space)])
            if self._model.exchange:
                inward = np.zeros((space.size, membrane.shape[1]))
            else:  # the frame is ρ itself, so the other terms must vanish on the membrane
                bulk -= _harmonic(space, bulk[space.membrane_nodes])
                inward = _harmonic(space, membrane)
            self._shapes[rung] = np.column_stack([bulk, inward]), membrane
        return self._shapes[rung]


def _exponential(logarithm: Array) -> Array:
    return np.exp(logarithm - logarithm.max())


def _modes(space: Space, count: int) -> Array:
    """The smoothest eigenfunctions of diffusion along the membrane, leaving out the constant.

    They are the columns of the result, and each has a mean square of 1.
    """
    stiffness, mass = space.on_membrane(forms.membrane_diffusion), space.membrane_mass
    last = min(max(count, MOST_FITTED), len(space.lengths) - 1)
    _, modes = eigh(stiffness.toarray(), mass.toarray(), subset_by_index=(1, last))
    return modes * np.sqrt(space.lengths.sum())


def _smoothed(modes: Array, frame: Array) -> Array:
    """Fits the logarithm of the frame with as many modes as stand out of its noise.

    It returns their weights.
    """
    count, logs = len(frame), np.log(frame) - np.log(frame).mean()
    modes = modes[:, : count // 2] - modes[:, : count // 2].mean(axis=0)

    def fitted(used: int) -> tuple[float, Array]:
        part = modes[:, :used]
        ridge = 1e-3 * np.eye(used)  # keeps the sum moderate across a gap in the frame
        weights = np.linalg.solve(part.T @ part + ridge, part.T @ logs)
        variance = np.mean((logs - part @ weights) ** 2) + 1e-6
        return count * np.log(variance) + used * np.log(count), weights  # Schwarz's criterion

    return min(map(fitted, range(modes.shape[1] + 1)), key=lambda pair: pair[0])[1]


def _monomials(dimension: int) -> list[tuple[int, ...]]:
    """The axes that are multiplied in each term: up to degree 4 in a plane, and 3 in a solid."""
    degrees = range(1, len(BULK_SPREADS) + 3 - dimension)
    return [axes for k in degrees for axes in combinations_with_replacement(range(dimension), k)]


def _polynomials(space: Space) -> Array:
    """The monomials at the nodes, from the cell's centre and in units of its radius."""
    weights = space.volumes / space.volumes.sum()
    points = space.nodes.points - weights @ space.nodes.points
    points /= np.sqrt(2 * weights @ (points**2).sum(axis=1))
    return np.column_stack([points[:, axes].prod(axis=1) for axes in _monomials(points.shape[1])])


def _harmonic(space: Space, values: Array) -> Array:
    """The smoothest fields that have these columns of values on the membrane."""
    inner = np.setdiff1d(np.arange(space.size), space.membrane_nodes)
    rows, fields = space.stiffness[inner], np.zeros((space.size, values.shape[1]))
    fields[space.membrane_nodes] = values
    fields[inner] = spsolve(rows[:, inner].tocsc(), -rows @ fields)
    return fields
