"""Pictures of measured kymographs, and of a fit to them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.fields import Array

from .canvas import finish, new_figure
from .cell import MEMBRANE_COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MISSING = "0.6"  # the grey of a missing value


@dataclass(frozen=True, eq=False)
class Panels:
    """One cell's kymographs, by time and point."""

    t: Array
    distances: Array
    label: str  # what those are
    data: Array
    fitted: Array
    noise: Array
    fading: Array  # the share of the light that the fitted bleaching leaves, by time
    total: Array | None  # that share as the whole cell's brightness shows it


def data_model_residuals(rows: list[Panels], title: str, path: str | Path | None) -> "Figure":
    """A row for each cell. Data and model share their colours."""
    figure = new_figure((15.5, 0.4 + 3.4 * len(rows)), path)
    grid = figure.subplots(len(rows), 4, sharex="row", squeeze=False, width_ratios=[3, 3, 3, 2])
    for k, (row, (left, middle, right, last)) in enumerate(zip(rows, grid, strict=True)):
        for axes in (middle, right):
            axes.sharey(left)
            axes.tick_params(labelleft=False)
        place, top = (row.t, row.distances), np.nanquantile([row.data, row.fitted], 0.999)
        for axes, values in ((left, row.data), (middle, row.fitted)):
            image = _draw(axes, *place, values, MEMBRANE_COLOURS, 0, top)
        figure.colorbar(image, ax=middle, label="brightness")
        residuals = (row.data - row.fitted) / row.noise
        limit = max(3, np.nanquantile(np.abs(residuals), 0.99))
        image = _draw(right, *place, residuals, "RdBu_r", -limit, limit)
        figure.colorbar(image, ax=right, label="(data − model) / noise")
        left.set(title="data" + f" of cell {k}" * (len(rows) > 1), ylabel=row.label)
        middle.set(title="model")
        right.set(title="residuals")
        _bleaching(last, row)
    figure.suptitle(title)
    return finish(figure, path)


def _bleaching(axes: Any, row: Panels) -> None:
    axes.plot(row.t, row.fading, label="fitted")
    if row.total is not None:
        axes.plot(row.t, row.total, "k.", label="whole cell")
        axes.legend()
    low, high = axes.get_ylim()
    axes.set(title="bleaching", xlabel="time", ylabel="share of the light that is left")
    axes.set_ylim(min(low, 0.8), max(high, 1.05))  # so that a trifle does not fill the panel


def kymograph(t: Array, values: Array, path: str | Path | None) -> "Figure":
    """The values alone, with the points in their own order."""
    figure = new_figure((6, 4), path)
    axes = figure.add_subplot(ylabel="number of the point")
    numbers, low = np.arange(values.shape[1]), min(0, np.nanmin(values))
    image = _draw(axes, t, numbers, values, MEMBRANE_COLOURS, low, None)
    figure.colorbar(image, ax=axes, label="brightness")
    return finish(figure, path)


def _draw(
    axes: Any,
    t: Array,
    distances: Array,
    values: Array,
    colours: str,
    low: float,
    high: float | None,
) -> Any:
    """Draws values by time and distance, with a colour scale from `low` to `high`."""
    order = distances.argsort(kind="stable")
    # Each value has a pixel of its own, and stretches that were not measured stay empty between.
    spaced = np.full((2 * len(order) - 1, len(t)), np.nan)
    spaced[::2] = values.T[order]
    axes.set(xlabel="time", facecolor=MISSING)
    columns = np.r_[_edges(t, 1)[::2], _edges(t, 1)[-1]]
    options = {"cmap": colours, "vmin": low, "vmax": high, "rasterized": True}
    return axes.pcolormesh(columns, _edges(distances[order], 1 / 15), spaced, **options)


def _edges(centres: Array, reach: float) -> Array:
    """The lower and the upper edge of a pixel around each centre, one after the other.

    Pixels meet halfway, but none extends into a gap by more than the share `reach` of the range.
    """
    gaps = np.diff(centres)
    typical = np.median(gaps[gaps > 0]) if gaps.any() else 1
    farthest = max(typical, reach * gaps.sum())
    halves = np.r_[typical / 2, np.minimum(gaps / 2, farthest), typical / 2]
    return np.column_stack([centres - halves[:-1], centres + halves[1:]]).ravel()
