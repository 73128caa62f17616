"""The picture of one cell over many seeds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.fields import Array

from .canvas import finish, frame, new_figure
from .domains import Body, Domain
from .surface import SURFACE_COLOURS, draw_membrane, frame_view, projected

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cap_frequency(
    domain: Domain | Body, frequency: Array, positions: Array, times: Array, path: str | Path | None
) -> "Figure":
    """The membrane coloured by `frequency` at its nodes, beside a histogram of the times."""
    figure = new_figure((11, 4.6), path)
    if isinstance(domain, Body):
        *panels, histogram = figure.subplots(1, 3)
        artist = _draw_both_sides(panels, domain, frequency, positions)
    else:
        *panels, histogram = figure.subplots(1, 2, width_ratios=[1.3, 1])
        artist = _draw_outline(panels[0], domain, frequency, positions)
    figure.colorbar(artist, ax=panels, label="share of seeds whose cap forms here", shrink=0.85)
    known = np.isfinite(times)
    histogram.hist(times[known], bins="sqrt", edgecolor="white")
    histogram.yaxis.get_major_locator().set_params(integer=True)
    title = f"{known.sum()} of {len(times)} seeds polarise"
    histogram.set(xlabel="polarisation time", ylabel="seeds", title=title)
    return finish(figure, path)


def _draw_both_sides(panels: list[Any], body: Body, frequency: Array, positions: Array) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    mapping = ScalarMappable(Normalize(0, frequency.max() or 1), SURFACE_COLOURS)
    sides = {
        "each dot is one seed's cap": body.camera,
        "from behind": body.camera * [[-1], [1], [-1]],
    }
    for axes, (title, camera) in zip(panels, sides.items(), strict=True):
        draw_membrane(axes, body, mapping.to_rgba(frequency), camera)
        shown = positions[[body.shows(position, camera) for position in positions]]
        axes.plot(*projected(axes, shown, camera).T, "k.", markersize=4)
        axes.set_title(title, fontsize="medium")
        frame_view(axes, body.skin, camera)
    return mapping


def _draw_outline(axes: Any, domain: Domain, frequency: Array, positions: Array) -> Any:
    from matplotlib.collections import LineCollection

    along = frequency[domain.membrane_nodes].mean(axis=1)
    order = along.argsort()
    axes.add_collection(LineCollection(list(domain.walls), colors="0.4", linewidths=0.8))
    axes.add_collection(
        LineCollection(list(domain.membrane), colors="0.6", capstyle="round", linewidths=6.5)
    )
    lines = LineCollection(
        list(domain.membrane[order]),
        array=along[order],
        cmap=SURFACE_COLOURS,
        capstyle="round",
        linewidths=5,
    )
    lines.set_clim(0, along.max() or 1)
    axes.add_collection(lines)
    axes.plot(*positions.T, "k.", markersize=4)
    axes.set_title("each dot is one seed's cap", fontsize="medium")
    frame(axes, domain.points, domain.y_down)
    return lines
