"""What the transfer between meshes costs and loses, and how a film's set-up grows with its frames.

The cell is the ellipse 3, 2 with a nucleus. Its outline starts elsewhere for each mesh, so that no
two meshes share their boundary nodes.
"""

from timing import best_of, target  # isort: skip

from functools import partial

import numpy as np

from fempol import Cell, Circle, MovingCell, Outline
from fempol.mesh import grid_of
from fempol.mesh.adapting.supports import InCytoplasm
from fempol.mesh.adapting.transfer import remeshed

ANGLES = np.linspace(0, 2 * np.pi, 600, endpoint=False)
REMESHINGS = 40


def grid(size, phase):
    outline = Outline(np.column_stack([3 * np.cos(ANGLES + phase), 2 * np.sin(ANGLES + phase)]))
    return grid_of(Cell(outline, Circle(0.7, (0.6, 0.3))).mesh(size * (1 + np.sin(3 * phase) / 20)))


def field(points):
    return np.exp(points[:, 0] / 2 + np.sin(2 * points[:, 1]))


def state(on):
    return field(on.points), field(on.membrane.points)


def cost(size):
    old, new = grid(size, 0), grid(size, 1)
    calls = partial(grid, size, 1), partial(remeshed, old, new, *state(old))
    (_, meshing), (_, transfer) = best_of(3, *calls)
    target(f"transfer over meshing, {len(new.points)} nodes", transfer / meshing, at_most=2)


def loss(size):
    grids = [grid(size, phase) for phase in range(REMESHINGS)]
    rho, mu = start = state(grids[0])
    interpolated = rho
    for old, new in zip(grids, grids[1:] + grids[:1], strict=True):
        rho, mu = remeshed(old, new, rho, mu)
        interpolated = InCytoplasm(old).sample(interpolated, new.points)
    weights = InCytoplasm(grids[0]).weights / (InCytoplasm(grids[0]).weights @ start[0])
    for name, found in (("transfer", rho), ("interpolation", interpolated)):
        shift = (weights * found) @ grids[0].points / (weights @ found)
        shift -= (weights * start[0]) @ grids[0].points
        print(
            f"size {size}, {name}: rho is off by {np.std(found / start[0]):.1e}, its centroid by "
            f"{np.hypot(*shift):.1e}, and its mass by {abs(weights @ found - 1):.0e}"
        )


def set_up(frames):
    radii = 2 + 0.4 * np.sin(3 * ANGLES - 0.3 * np.arange(frames)[:, None])
    cells = [
        Cell(Outline(np.column_stack([r * np.cos(ANGLES), r * np.sin(ANGLES)]))) for r in radii
    ]
    return partial(MovingCell, np.arange(frames), cells)


if __name__ == "__main__":
    for size in (0.2, 0.1, 0.032):
        cost(size)
    for size in (0.2, 0.1):
        loss(size)
    (_, short), (_, long) = best_of(2, set_up(21), set_up(201))
    target("set-up of 200 intervals over that of 20", long / short, at_most=12)
