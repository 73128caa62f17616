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

DECADES = 5  # the most that a logarithmic scale spans: lower values are all but zero
CONTRAST = 15  # a peak this many times the median leaves the rest one colour on a linear scale
OFFSCREEN = Path("-")  # in place of a path, for a figure that is neither shown nor saved


def evenly_chosen(count: int, most: int) -> Array:
    """The indices of at most `most` of so many things: the first, the last, and evenly between."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def new_figure(size: tuple[float, float], path: str | Path | None) -> "Figure":
    """A figure of this size in inches.

    Without a path it belongs to pyplot, which shows it. With a path it is kept out of pyplot, so it
    needs no screen and need not be closed.
    """
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
        if "inline" in pyplot.get_backend():
            # A notebook shows the value of an input's last line, and then every open figure.
            # Closing this figure as it is shown keeps it from appearing twice.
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
    """Sets the limits of the axes around these points, with equal scales in x and y."""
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
    """A colour scale for a density: linear from zero, or logarithmic if it has a high peak.

    `weights` are the lengths or areas that the values take up in the picture. Without them a
    refined mesh, which has most of its nodes at the peak, would make the peak seem typical. With
    `saturate`, a very narrow peak is left above the scale, so that the rest shows.
    """
    from matplotlib.colors import LogNorm, Normalize

    top, room = values.max(), np.broadcast_to(weights, values.shape).ravel()
    low, typical, high = np.quantile(
        values.ravel(), [0.02, 0.5, 0.98], weights=room, method="inverted_cdf"
    )
    if top <= 0:
        return Normalize(0, 1)
    if top < CONTRAST * typical:
        return Normalize(0, top)
    top = min(top, 10 * high) if saturate and high > 1e-200 else top
    return LogNorm(max(min(low, top / CONTRAST), top * 10.0**-DECADES), top)


def colours(name: str) -> Any:
    """A colour map in which zero, which a logarithmic scale cannot place, is the lowest colour."""
    from matplotlib import colormaps

    return colormaps[name].with_extremes(bad=colormaps[name](0.0))


def add_colour_bar(axes: Any, artist: Any, label: str, own: bool = False, **options: Any) -> None:
    """A colour bar that says if it is logarithmic, and has a pointed end if values lie beyond it.

    With `own` it also says that it differs from that of a like panel beside it.
    """
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator

    values, scale = np.asarray(artist.get_array()), artist.norm
    ends = (values.min() < scale.vmin) + 2 * (values.max() > scale.vmax)
    kind = "log" if isinstance(scale, LogNorm) else "linear"
    label += f" (its own {kind} scale)" if own else " (log scale)" * (kind == "log")
    if 0 < scale.vmax / 200 < scale.vmin:  # a short logarithmic scale
        options |= {"ticks": LogLocator(subs=(1, 2, 5)), "format": "%g"}
    extend = ("neither", "min", "max", "both")[ends]
    bar = axes.figure.colorbar(artist, ax=axes, label=label, extend=extend, **options)
    bar.ax.tick_params(which="minor", labelright=False)
