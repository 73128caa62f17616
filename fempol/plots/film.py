"""A picture of a moving cell's outlines, without fields."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fempol.fields import Array

from .canvas import figure_or_axes, finish, frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def outlines_in_time(
    times: Array,
    curves: list[Array],
    centers: Array,
    y_down: bool,
    path: str | Path | None,
    axes: Any,
) -> "Figure":
    """Draws outlines coloured by time, and the path through `centers`.

    `curves` has the membrane and then any nucleus, each of shape (times, points, 2).
    """
    from matplotlib.collections import PolyCollection

    figure, axes = figure_or_axes((5.5, 4.2), path, axes)
    for rings, width in zip(curves, (1.1, 0.6), strict=False):
        lines = PolyCollection(list(rings), array=times, facecolors="none", linewidths=width)
        axes.add_collection(lines)
    if len(times) > 1:
        axes.figure.colorbar(lines, ax=axes, label="t")
    axes.plot(*centers.T, ".-", color="k", linewidth=0.8, markersize=3)
    frame(axes, curves[0].reshape(-1, 2), y_down)
    return finish(figure, path)
