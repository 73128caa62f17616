"""Whether a mesh resolves the peak of a state."""

import math

from fempol.fem.system.equations import Equations
from fempol.fields import Array

# The limits within which a peak counts as resolved. Each was set by comparison with finer meshes,
# at the point where the peak is some 5% off.
PEAK_DROP = 0.4  # the share of its height by which it may fall over two nodes
LAYER_ERROR = 0.05  # the share of the layer of ρ under it that the mesh may misplace
POOL_ERROR = 0.15  # the same with exchange, as a share of that layer and μ together
# Curved elements may go this far below zero, as a share of the largest density. A deeper dip means
# that they oscillate, and no longer follow the solution.
UNDERSHOOT = 1e-3


def coarseness(equations: Equations, y: Array) -> float:
    """How coarse the mesh is for this state. Above 1, the peak of μ depends on the mesh.

    Either the peak is only a few nodes wide, or the layer in which ρ piles up against the
    membrane is thinner than a triangle, and holds a part of the markers that matters.
    """
    membrane, mu = equations.space.nodes.membrane, equations.mu(y)
    node = mu.argmax()
    peak, depth = mu.item(node), equations.space.depths.item(node)
    if not peak > 0:
        return 0.0
    drop = 1 - max(mu[membrane.neighbours[node]].tolist()) / peak

    half_peclet = max(equations.conditions.drive(y).item(node) * depth / 2, 1e-8)
    misplaced, allowed = half_peclet / math.tanh(half_peclet) - 1, LAYER_ERROR
    if equations.model.exchange:
        layer = abs(y.item(membrane.nodes[node])) * depth / (2 * half_peclet)
        misplaced, allowed = misplaced * layer / (layer + peak), POOL_ERROR
    return max(drop / PEAK_DROP, misplaced / allowed)
