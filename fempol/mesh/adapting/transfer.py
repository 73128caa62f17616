"""Carrying densities from one mesh of a cell to another, with their sign and their mass in place.

The old density is cut into small parcels of mass. Between linear elements, the nodes around each
parcel share it in proportion to what they already hold. Repeating that converges to a projection,
which keeps linear fields, does not smear as interpolation does, and cannot lose a collapsed cap
between two nodes. Elements of higher order resolve their densities, and are interpolated.

The parcels do not fill the new elements exactly, above all in the slivers between two boundaries.
So the mass is handed over once more, within overlapping neighbourhoods of a few elements, in which
those errors cancel. Every step only divides masses into shares that sum to 1, so the total is kept
to rounding, and the total is never looked at.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fempol.fields import Array
from fempol.mesh.grids.grid import Grid

from .supports import InCytoplasm, OnMembrane, Support

ROUNDS = 12  # of sharing; more make a smooth density no more accurate
MIXINGS = 8  # on each mesh; together they make a neighbourhood about three elements in radius
SEED = 1e-100  # of the peak: what an empty node is taken to hold, so that it can be given a share
UNMOVED = 1e-12  # the relative change of a node's place and weight that rounding explains


def remeshed(old: Grid, new: Grid, rho: Array, mu: Array) -> tuple[Array, Array]:
    """ρ and μ of linear elements on a new mesh of the same domain, each with its lumped mass."""
    return (
        transferred(rho, InCytoplasm(old), InCytoplasm(new)),
        transferred(mu, OnMembrane(old), OnMembrane(new)),
    )


def transferred(values: Array, source: Support, target: Support) -> Array:
    """The density at the target's nodes, with the mass that `values` have on the source.

    On linear elements the result is never negative, and a node keeps its value if neither it nor
    its neighbours have changed.
    """
    old, new = _unchanged_nodes(source, target)
    rest, result = values.copy(), np.zeros(len(target.points))
    rest[old] = 0
    if peak := np.abs(rest).max():
        result = peak * _handed_over(rest / peak, source, target)
    result[new] += values[old]
    return _without_debts(result, target) if target.order == 1 else result


def _unchanged_nodes(source: Support, target: Support) -> tuple[Array, Array]:
    """The numbers, in the source and in the target, of the nodes whose hat function both have."""
    if source.order > 1 or target.order > 1:
        return np.empty(0, int), np.empty(0, int)
    reach = UNMOVED * max(np.abs(source.points).max(), source.sizes.min())
    distance, twin = KDTree(target.points).query(source.points, distance_upper_bound=reach)
    same = np.ones(len(source.points), bool)
    same[source.simplices[np.isinf(distance)[source.simplices].any(axis=1)]] = False
    old = np.flatnonzero(same)
    old = old[np.abs(target.weights[twin[old]] / source.weights[old] - 1) < UNMOVED]
    return old, twin[old]


def _handed_over(values: Array, source: Support, target: Support) -> Array:
    """The transfer of a density whose peak is 1."""
    places, sizes, densities = source.parcels(values)
    hats = target.linear().hats(places)
    guess = source.sample(values, target.points)
    if source.order == target.order == 1:
        guess = _projected(guess, hats, sizes, densities)
    return _balanced(guess, hats.T @ (sizes * densities), source, target)


def _projected(guess: Array, hats: sparse.csr_array, sizes: Array, densities: Array) -> Array:
    """Nodal values that fit the parcels' densities, by Richardson and Lucy's iteration."""
    gather, masses = hats.T, sizes * np.maximum(densities, 0)
    room = gather @ sizes
    for _ in range(ROUNDS):
        guess = np.maximum(guess, SEED)
        received = guess * (gather @ (masses / (hats @ guess)))
        guess = np.divide(received, room, out=guess, where=room > 0)
    return guess


def _balanced(guess: Array, masses: Array, source: Support, target: Support) -> Array:
    """The density that holds `masses`, given at the target's vertices, and is shaped like `guess`.

    The neighbourhoods are a partition of unity: hat functions, blurred on the one mesh and then on
    the other, so that they are as wide as the coarser needs. The nodes in each share its mass in
    proportion to what they hold. A higher order has wider neighbourhoods, since the kinks of narrow
    ones would spoil its accuracy.
    """
    old, new = source.linear(), target.linear()
    count = MIXINGS * source.order**4
    blur = [new.mixing] * count + [old.hats(new.points).T] + [old.mixing] * count
    to_vertices = [target.to_vertices()]

    def applied(matrices: list[sparse.sparray], vector: Array) -> Array:
        for matrix in matrices:
            vector = matrix @ vector
        return vector

    # Only elements of higher order have a negative part. It stays as it is.
    negative, positive = np.minimum(guess, 0), np.maximum(guess, SEED)
    wanted = applied(blur, masses - applied(to_vertices, target.weights * negative))
    held = applied(to_vertices + blur, target.weights * positive)
    factors = np.divide(wanted, held, out=np.zeros_like(held), where=held != 0)
    back = [matrix.T for matrix in reversed(to_vertices + blur)]
    return negative + positive * applied(back, factors)


def _without_debts(values: Array, support: Support) -> Array:
    """The density with each negative mass paid off by the nearest nodes that hold any.

    Linear elements cannot hold the undershoots that elements of higher order may have.
    """
    if values.min() >= 0:
        return values
    masses = support.weights * values
    while (owing := masses < 0).any() and len(holding := np.flatnonzero(masses > 0)):
        nearest = KDTree(support.points[holding]).query(support.points[owing])[1]
        np.add.at(masses, holding[nearest], masses[owing])
        masses[owing] = 0
    return masses / support.weights
