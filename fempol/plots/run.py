"""Pictures of a run in time."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, writing
from ..fields import Array
from .canvas import add_colour_bar, colours, density_scale, finish, new_figure
from .cell import MEMBRANE_COLOURS, Snapshot, draw_fields, draw_snapshot, scales_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class History:
    """The membrane through time."""

    t: Array
    arclength: Array
    mu: Array
    cap_share: Array
    bound_share: Array  # of all markers, on the membrane
    polarisation_time: float | None
    unresolved_from: float | None


def summary(snapshot: Snapshot, history: History, path: str | Path | None) -> "Figure":
    """The cell beside its kymograph and cap share; on a line, the profile beside μ."""
    figure = new_figure((12, 5.2), path)
    if snapshot.domain.is_line:
        cell, series = figure.subplots(1, 2)
        series.plot(history.t, history.mu[:, 0])
        scale = "log" if density_scale(history.mu).vmin else "linear"
        series.set(xlabel="time", ylabel=snapshot.mu_label, yscale=scale)
    else:
        grid = figure.add_gridspec(1, 2, width_ratios=[1.35, 1])
        left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        cell = left.add_subplot()
        kymograph, series = right.subplots(2, 1, sharex=True, height_ratios=[1.5, 1])
        _draw_kymograph(kymograph, history, snapshot.mu_label)
        _draw_shares(series, history)
    draw_snapshot(cell, snapshot)
    if history.unresolved_from is not None and history.unresolved_from < history.t[-1]:
        series.axvspan(
            history.unresolved_from, history.t[-1], color="0.92", label="peak unresolved"
        )
    if series.get_legend_handles_labels()[0]:
        series.legend(fontsize="small", loc="best")
    return finish(figure, path)


def _draw_kymograph(axes: Any, history: History, label: str) -> None:
    # At most 160 rows, each the peak of its stretch: a cap narrower than a pixel stays in view.
    rows = np.unique(np.searchsorted(history.arclength, np.linspace(0, history.arclength[-1], 160)))
    mu = np.maximum.reduceat(history.mu, rows, axis=1)
    image = axes.pcolormesh(
        _between(history.t),
        _between(history.arclength[rows]),
        mu.T,
        cmap=colours(MEMBRANE_COLOURS),
        norm=density_scale(mu),
        rasterized=True,
    )
    axes.set(ylabel="distance along the membrane")
    add_colour_bar(axes, image, label)


def _between(centres: Array) -> Array:
    """The edges of the pixels around these centres."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]


def _draw_shares(axes: Any, history: History) -> None:
    marker = "o" if len(history.t) < 12 else None
    axes.plot(history.t, history.cap_share, color="C3", marker=marker, label="cap share")
    if history.bound_share.any():
        axes.plot(history.t, history.bound_share, "C0--", linewidth=1, label="markers bound")
    axes.axhline(0.5, color="0.5", linewidth=0.7, linestyle=":")
    if (when := history.polarisation_time) is not None:
        axes.plot(when, 0.5, "ko", markersize=5, label=f"polarised at t = {when:.4g}")
    axes.set(xlabel="time", ylabel="share", ylim=(0, 1.03))


def animation(snapshots: list[Snapshot], path: str | Path) -> None:
    """A GIF of the snapshots, all on the same colour scales."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    path = Path(path)
    if path.suffix.lower() != ".gif":
        raise InputError(f"an animation is written as a GIF, so {path} must end in .gif")
    scales, figure = scales_for(snapshots), new_figure((7.5, 4.8), path)
    canvas, axes = FigureCanvasAgg(figure), figure.add_subplot()
    artists = draw_snapshot(axes, snapshots[-1], scales)
    canvas.draw()
    figure.set_layout_engine("none")
    for artist in artists:
        artist.set_visible(False)
    axes.title.set_text("")
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []  # axes and colour bars, drawn once
    for snapshot in snapshots:
        canvas.restore_region(background)
        axes.title.set_text(snapshot.title)
        axes.draw_artist(axes.title)
        for artist in draw_fields(axes, snapshot, scales):
            axes.draw_artist(artist)
            artist.remove()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        images.append(pixels.quantize(dither=Image.Dither.NONE))
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        images[0].save(path, save_all=True, append_images=images[1:], duration=80, loop=0)
