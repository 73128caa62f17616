"""Making and saving figures, and the scales that they share."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.errors import InputError, writing
from fempol.fields import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DECADES = 5  # the most that a logarithmic scale spans
OFFSCREEN = Path("-")  # in place of a path, for a figure that is neither shown nor saved


def new_figure(size: tuple[float, float], path: str | Path | None) -> "Figure":
    """A figure for pyplot to show, or if it goes to a file, one that needs no screen or closing."""
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
        if "inline" in pyplot.get_backend():
            # A notebook shows a cell's value, and then every open figure. Closing this one as it
            # is shown makes that once, whether or not it is the cell's value.
            vars(figure)["_repr_mimebundle_"] = lambda **_: pyplot.close(figure)
        return figure
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def figure_or_axes(
    size: tuple[float, float], path: str | Path | None, axes: Any
) -> tuple["Figure", Any]:
    """The user's own axes and their figure, or else a new figure with one panel."""
    if axes is None:
        figure = new_figure(size, path)
        return figure, figure.add_subplot()
    if not hasattr(axes, "add_collection"):
        raise InputError(f"ax must be Matplotlib axes, not {type(axes).__name__}")
    return axes.figure.figure, axes  # the first may be a subfigure


def frame(axes: Any, points: Array, y_down: bool) -> None:
    """Axes of equal scale around these points."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.06 * (high - low).max()
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set(xlabel="x", ylabel="y", aspect="equal")
    axes.yaxis.set_inverted(y_down)


def as_png(draw: Callable[[Any], object], size: tuple[float, float]) -> bytes:
    """What `draw` puts on axes, for a notebook to show."""
    figure, file = new_figure(size, OFFSCREEN), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(file, format="png", dpi=90)
    return file.getvalue()


def finish(figure: "Figure", path: str | Path | None) -> "Figure":
    """Saves the figure if there is a path."""
    if path is not None and path is not OFFSCREEN:
        path = Path(path)
        if path.suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
            raise InputError(
                f"cannot draw a picture into {path}; end its name in .png, .pdf or .svg"
            )
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=130)
    return figure


def density_scale(values: Array, weights: Any = 1, saturate: bool = False) -> Any:
    """Linear from zero, or logarithmic once the peak would leave everything else one colour.

    `weights` are the room that each value takes up, as a refined mesh has most nodes at the peak.
    With `saturate`, a very narrow peak is left above the scale, to show the rest.
    """
    from matplotlib.colors import LogNorm, Normalize

    top, room = values.max(), np.broadcast_to(weights, values.shape).ravel()
    low, typical, high = np.quantile(
        values.ravel(), [0.02, 0.5, 0.98], weights=room, method="inverted_cdf"
    )
    if top <= 0:
        return Normalize(0, 1)
    if top < 15 * typical:
        return Normalize(0, top)
    top = min(top, 10 * high) if saturate and high > 1e-200 else top
    return LogNorm(max(min(low, top / 15), top * 10.0**-DECADES), top)


def colours(name: str) -> Any:
    """A colour map in which zero, which a logarithmic scale cannot place, is the lowest colour."""
    from matplotlib import colormaps

    return colormaps[name].with_extremes(bad=colormaps[name](0.0))


def add_colour_bar(axes: Any, artist: Any, label: str, **options: Any) -> None:
    """Its ends are pointed where values lie beyond the scale."""
    from matplotlib.ticker import LogLocator

    values, scale = np.asarray(artist.get_array()), artist.norm
    ends = (values.min() < scale.vmin) + 2 * (values.max() > scale.vmax)
    if 0 < scale.vmax / 200 < scale.vmin:  # a short logarithmic scale
        options |= {"ticks": LogLocator(subs=(1, 2, 5)), "format": "%g"}
    extend = ("neither", "min", "max", "both")[ends]
    bar = axes.figure.colorbar(artist, ax=axes, label=label, extend=extend, **options)
    bar.ax.tick_params(which="minor", labelright=False)
