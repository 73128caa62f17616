"""Whether a mesh resolves the peak of a state."""

import math

from fempol.fem.system.equations import Equations
from fempol.fields import Array

# Limits of a resolved peak. Against finer meshes, each is where the peak is some 5% off.
PEAK_DROP = 0.4  # how far it falls over two nodes
LAYER_ERROR = 0.05  # how much of the layer of ρ under it the mesh misplaces
POOL_ERROR = 0.15  # the same with exchange, as a share of that layer and μ together
UNDERSHOOT = 1e-3  # of the largest density: how far below zero curved elements may go


def coarseness(equations: Equations, y: Array) -> float:
    """How coarse the mesh is for this state. Above 1, the peak of μ depends on the mesh.

    Either the peak is only a few nodes wide, or the layer in which ρ piles up against the
    membrane is thinner than a triangle, and holds a part of the markers that matters.
    """
    membrane, mu = equations.space.nodes.membrane, equations.mu(y)
    node = mu.argmax()
    peak, depth = mu.item(node), membrane.spacing.item(node)
    if not peak > 0:
        return 0.0
    drop = 1 - max(mu[membrane.neighbours[node]].tolist()) / peak

    half_peclet = max(equations.conditions.drive(y).item(node) * depth / 2, 1e-8)
    misplaced, allowed = half_peclet / math.tanh(half_peclet) - 1, LAYER_ERROR
    if equations.model.exchange:
        layer = abs(y.item(membrane.nodes[node])) * depth / (2 * half_peclet)
        misplaced, allowed = misplaced * layer / (layer + peak), POOL_ERROR
    return max(drop / PEAK_DROP, misplaced / allowed)
