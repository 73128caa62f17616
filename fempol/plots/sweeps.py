"""Pictures of a sweep: its answers against one setting or two, or their distribution."""

from pathlib import Path
from typing import Any

import numpy as np

from fempol.fields import Array

from .canvas import finish, new_figure

MOST_TICKS = 12


def _distinct(values: list[Any]) -> tuple[list[Any], Array]:
    """The distinct values, sorted if they are numbers, and the index of each value among them."""
    distinct = list({repr(value): value for value in values}.values())
    distinct = (
        sorted(distinct) if all(isinstance(value, int | float) for value in distinct) else distinct
    )
    return distinct, np.array([distinct.index(value) for value in values], dtype=int)


def _means(index: Array, values: Array, count: int) -> Array:
    known = np.isfinite(values)
    sums, counts = (np.bincount(index[known], weights, count) for weights in (values[known], None))
    return np.divide(sums, counts, out=np.full(count, np.nan), where=counts > 0)


def _name_ticks(axis: Any, distinct: list[Any]) -> None:
    shown = range(0, len(distinct), 1 + len(distinct) // MOST_TICKS)
    labels = [
        f"{distinct[i]:.4g}" if isinstance(distinct[i], float) else str(distinct[i]) for i in shown
    ]
    axis.set_ticks(shown, labels, parse_math=False)


def phase_diagram(settings: dict[str, list[Any]], quantities: dict[str, Array], path: Path) -> None:
    """The mean of each quantity over a grid of two settings; grey where no case has one."""
    from matplotlib import colormaps

    figure = new_figure((5.5 * len(quantities), 4.4), path)
    (x_name, x), (y_name, y) = settings.items()
    (columns, i), (rows, j) = _distinct(x), _distinct(y)
    panels = figure.subplots(1, len(quantities), squeeze=False)[0]
    for axes, (name, values) in zip(panels, quantities.items(), strict=True):
        axes.set(xlabel=x_name, ylabel=y_name)
        if not len(values):
            continue
        grid = _means(j * len(columns) + i, values, len(rows) * len(columns)).reshape(len(rows), -1)
        limits = {"vmin": 0, "vmax": 1} if name.startswith("share") else {}
        colours = colormaps["viridis"].with_extremes(bad="0.88")
        image = axes.imshow(grid, origin="lower", aspect="auto", cmap=colours, **limits)
        figure.colorbar(image, ax=axes, label=name)
        _name_ticks(axes.xaxis, columns)
        _name_ticks(axes.yaxis, rows)
    finish(figure, path)


def trend(settings: dict[str, list[Any]], quantities: dict[str, Array], path: Path) -> None:
    """Each case's quantities against one setting, and their means."""
    figure = new_figure((5.5 * len(quantities), 4.2), path)
    [(x_name, x)] = settings.items()
    distinct, index = _distinct(x)
    numeric = all(isinstance(value, float) for value in distinct)
    places = np.array(distinct) if numeric else np.arange(len(distinct))
    panels = figure.subplots(1, len(quantities), squeeze=False, sharex=True)[0]
    for axes, (name, values) in zip(panels, quantities.items(), strict=True):
        axes.plot(places[index], values, ".", color="0.6", label="cases")
        axes.plot(
            places, _means(index, values, len(distinct)), "o-" if numeric else "o", label="mean"
        )
        axes.set(xlabel=x_name, ylabel=name)
        axes.legend()
        if not numeric:
            _name_ticks(axes.xaxis, distinct)
    finish(figure, path)


def distribution(name: str, values: Array, roundness: Array, measure: str, path: Path) -> None:
    """A histogram of a quantity, and if the cells differ, the quantity against their shape."""
    shapes_differ = len(np.unique(roundness)) > 1
    figure = new_figure((5.5 * (1 + shapes_differ), 4.2), path)
    histogram, *rest = figure.subplots(1, 1 + shapes_differ, squeeze=False)[0]
    known = np.isfinite(values)
    histogram.hist(values[known], bins="sqrt", edgecolor="white")
    histogram.set(
        xlabel=name, ylabel="cases", title=f"{known.sum()} of {len(values)} cases have one"
    )
    for axes in rest:
        axes.plot(roundness, values, ".")
        axes.set(xlabel=measure, ylabel=name)
    finish(figure, path)
