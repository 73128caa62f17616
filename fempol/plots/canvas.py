"""Making and saving figures, and the scales that they share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, writing
from ..fields import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DECADES = 5  # the most that a logarithmic scale spans


def new_figure(size: tuple[float, float], path: str | Path | None) -> "Figure":
    """A figure for pyplot to show, or if it goes to a file, one that needs no screen or closing."""
    if path is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def finish(figure: "Figure", path: str | Path | None) -> "Figure":
    """Saves the figure if there is a path."""
    if path is not None:
        path = Path(path)
        if path.suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
            raise InputError(
                f"cannot draw a picture into {path}; end its name in .png, .pdf or .svg"
            )
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=130)
    return figure


def density_scale(values: Array, saturate: bool = False) -> Any:
    """Linear from zero, or logarithmic once the peak would leave everything else one colour.

    With `saturate`, a peak of very few values is left above the scale, to show the rest.
    """
    from matplotlib.colors import LogNorm, Normalize

    top, (low, typical, high) = values.max(), np.quantile(values, [0.02, 0.5, 0.98])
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
    values, scale = np.asarray(artist.get_array()), artist.norm
    ends = (values.min() < scale.vmin) + 2 * (values.max() > scale.vmax)
    axes.figure.colorbar(
        artist, ax=axes, label=label, extend=("neither", "min", "max", "both")[ends], **options
    )
