"""Pictures of steady states and their stability."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fempol.fields import Array

from .canvas import finish, new_figure
from .cell import Snapshot, draw_snapshot
from .surface import projected

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def state_and_mode(
    state: Snapshot, mode: Snapshot, cap: Array, path: str | Path | None
) -> "Figure":
    """A steady state beside its leading mode, with a mark at `cap`."""
    figure = new_figure((13, 4.8), path)
    grid = figure.add_gridspec(1, 2)
    left, right = (figure.add_subfigure(grid[i]).add_subplot() for i in (0, 1))
    draw_snapshot(left, state)
    draw_snapshot(right, mode)
    if not mode.is_line:
        cap = projected(right, cap, mode.domain.camera) if mode.is_solid else cap
        right.plot(*cap, "*", ms=14, mfc="yellow", mec="k", label="where a cap would form")
        right.figure.legend(loc="outside lower center", frameon=False)
    return finish(figure, path)


def bifurcation_diagram(
    mass: Array, peak: Array, growth: Array, label: str, path: str | Path | None
) -> "Figure":
    """The peak and the leading growth rate against the mass: solid if stable, dashed if not."""
    figure = new_figure((10, 4), path)
    stable = growth < 0
    crossings = np.flatnonzero(stable[:-1] != stable[1:])
    places = crossings + growth[crossings] / (growth[crossings] - growth[crossings + 1])
    along = np.sort(np.r_[np.arange(len(mass)), places])
    sign = np.where(np.isin(along, places), 0, np.interp(along, np.arange(len(mass)), growth))
    x, peak, growth = (np.interp(along, np.arange(len(mass)), y) for y in (mass, peak, growth))
    left, right = figure.subplots(1, 2)
    for axes, y, name in ((left, peak, f"peak of {label}"), (right, growth, "leading growth rate")):
        axes.plot(x, np.where(sign <= 0, y, np.nan), "C0.-", label="stable")
        axes.plot(x, np.where(sign >= 0, y, np.nan), "C3.--", label="unstable")
        axes.set(xlabel="total mass", ylabel=name)
    right.axhline(0, color="0.5", linewidth=0.7)
    left.legend()
    return finish(figure, path)
