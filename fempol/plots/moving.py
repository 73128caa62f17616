"""Where a moving cell went: its outlines through time, and the track of its centre."""

from typing import Any

import numpy as np

from .canvas import add_colour_bar, colours, evenly_chosen, frame
from .cell import MEMBRANE_COLOURS, Snapshot
from .history import History

MOST_OUTLINES = 8  # more would hide each other where the cell moves by less than its size
MOST_ARROWS = 12  # along the track


def draw_outlines(axes: Any, snapshots: list[Snapshot], history: History, scale: Any) -> None:
    """The membrane at these times, coloured by μ. Later outlines are thicker, and lie on top."""
    from matplotlib.collections import LineCollection

    assert history.movement is not None
    style = {"cmap": colours(MEMBRANE_COLOURS), "norm": scale, "capstyle": "round"}
    for snapshot, width in zip(snapshots, np.linspace(3, 0.8, len(snapshots))[::-1], strict=True):
        edges = snapshot.domain.membrane
        along = snapshot.mu[snapshot.domain.membrane_nodes].max(axis=1)
        order = along.argsort()  # so that a narrow peak is drawn last
        rim = {"colors": "0.15", "linewidths": width + 0.6, "capstyle": "round"}
        axes.add_collection(
            LineCollection(list(edges), **rim)
        )  # the highest colour is nearly white
        lines = LineCollection(list(edges[order]), array=along[order], linewidths=width, **style)
        axes.add_collection(lines)
    axes.plot(*history.movement.centre.T, color="C2", linewidth=1.2)
    axes.plot(*history.movement.centre[-1], "o", color="C2", markersize=4)
    frame(axes, np.vstack([each.domain.points for each in snapshots]), snapshots[0].domain.y_down)
    span = f"from t = {history.t[0]:.4g} (thin) to {history.t[-1]:.4g} (thick)"
    axes.set_title(f"the outline {span},\nand its centre in green", fontsize="medium")
    add_colour_bar(axes, lines, snapshots[0].mu_label, shrink=0.75)


def draw_track(axes: Any, history: History, y_down: bool) -> None:
    """The centre's track, coloured by time, with arrows that point at the cap."""
    assert history.movement is not None
    centre, towards_cap = history.movement.centre, history.movement.towards_cap
    axes.plot(*centre.T, color="0.6", linewidth=1, zorder=1)
    dots = axes.scatter(*centre.T, c=history.t, s=14, zorder=2)
    shown = evenly_chosen(len(centre), MOST_ARROWS)
    shown = shown[np.isfinite(towards_cap[shown]).all(axis=1)]
    title = "the centre's track"
    if len(shown):
        directions = towards_cap[shown] / np.linalg.norm(towards_cap[shown], axis=1, keepdims=True)
        directions[:, 1] *= -1 if y_down else 1  # the arrows are laid out on the page
        style = {"units": "inches", "scale": 4, "width": 0.014, "color": "C3", "zorder": 3}
        axes.quiver(*centre[shown].T, *directions.T, **style)
        title += "; arrows point at the cap"
    axes.set_title(title, fontsize="medium")
    axes.set(xlabel="x", ylabel="y")
    axes.margins(0.18)
    axes.set_aspect("equal", adjustable="datalim")
    axes.yaxis.set_inverted(y_down)
    axes.locator_params(nbins=5)
    axes.figure.colorbar(dots, ax=axes, label="time")
