"""Pictures of a run in time."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.errors import InputError, suggestion
from fempol.fields import Array

from .canvas import add_colour_bar, colours, density_scale, figure_or_axes, finish, new_figure
from .cell import MEMBRANE_COLOURS, Snapshot, draw_snapshot, scales_for
from .domains import Body

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DISTANCE = {"color": "darkgreen", "fontsize": "small"}
_CAP_NUMBER = {
    "ha": "center",
    "va": "center",
    "fontsize": "small",
    "annotation_clip": False,
    "bbox": {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "C3"},
}


@dataclass(frozen=True, eq=False)
class History:
    """The membrane through time."""

    t: Array
    arclength: Array  # 0 on a surface
    mu: Array
    cap_share: Array
    bound_share: Array  # of all markers, on the membrane
    polarisation_time: float | None
    unresolved_from: float | None
    polarisation_label: str  # that time, to the digits that it has
    caps: list[tuple[Array, float]]  # the position of each, and its distance along the membrane
    caps_time: float


def summary(snapshots: list[Snapshot], history: History, path: str | Path | None) -> "Figure":
    """The cell at one or two times, with its kymograph and cap share; on a line, beside μ."""
    if snapshots[-1].is_line:
        figure = new_figure((12, 5.2), path)
        cell, series = figure.subplots(1, 2)
        draw_snapshot(cell, snapshots[-1])
        _draw_series(series, snapshots[-1], history)
        return finish(figure, path)
    if snapshots[-1].is_solid:
        return finish(_solid_summary(snapshots, history, path), path)
    if len(snapshots) == 1:
        figure = new_figure((12, 5.2), path)
        grid = figure.add_gridspec(1, 2, width_ratios=[1.35, 1])
        cells, right = [figure.add_subfigure(grid[0])], figure.add_subfigure(grid[1])
        kymograph, series = right.subplots(2, 1, sharex=True, height_ratios=[1.5, 1])
    else:
        figure = new_figure((12, 8), path)
        grid = figure.add_gridspec(2, 2, height_ratios=[1.5, 1])
        cells = [figure.add_subfigure(grid[0, k]) for k in range(2)]
        kymograph, series = (figure.add_subfigure(grid[1, k]).add_subplot() for k in range(2))
        kymograph.set_xlabel("time")
    for place, snapshot in zip(cells, snapshots, strict=True):
        _draw_cell(place.add_subplot(), snapshot, history, snapshot is snapshots[-1])
    _draw_kymograph(kymograph, history, snapshots[-1].mu_label)
    _draw_series(series, snapshots[-1], history)
    return finish(figure, path)


def _solid_summary(
    snapshots: list[Snapshot], history: History, path: str | Path | None
) -> "Figure":
    """Each time has a row with the membrane and its cut, and the shares come last."""
    figure = new_figure((12, 4.2 * len(snapshots) + 2.4), path)
    grid = figure.add_gridspec(len(snapshots) + 1, 2, height_ratios=[4.2] * len(snapshots) + [2.4])
    for row, snapshot in enumerate(snapshots):
        surface, cut = (figure.add_subfigure(grid[row, k]).add_subplot() for k in range(2))
        _draw_cell(surface, snapshot, history, snapshot is snapshots[-1])
        draw_snapshot(cut, snapshot.cut(), scales_for([snapshot]))
    _draw_series(figure.add_subfigure(grid[-1, :]).add_subplot(), snapshots[-1], history)
    return figure


def panel(
    name: str, snapshot: Snapshot, history: History, path: str | Path | None, axes: Any
) -> "Figure":
    """One part of the summary, on these axes or in a figure of its own."""
    kind, own = ("solid", "cut") if snapshot.is_solid else ("flat", "kymograph")
    if name not in (panels := ("cell", own, "shares")):
        raise InputError(f"a {kind} cell has no panel {name!r}; {suggestion(str(name), panels)}")
    figure, axes = figure_or_axes((7, 4.8), path, axes)
    if name == "cell":
        _draw_cell(axes, snapshot, history, numbered=True)
    elif name == "cut":
        draw_snapshot(axes, snapshot.cut(), scales_for([snapshot]))
    elif name == "kymograph" and not snapshot.is_line:
        _draw_kymograph(axes, history, snapshot.mu_label)
        axes.set_xlabel("time")
    else:
        _draw_series(axes, snapshot, history)
    return finish(figure, path)


def _draw_cell(axes: Any, snapshot: Snapshot, history: History, numbered: bool) -> None:
    """With the kymograph's distances written inside the outline, and the caps' numbers on it."""
    draw_snapshot(axes, snapshot)
    if snapshot.is_solid and numbered and axes.name != "3d":
        _number_caps_in_view(axes, snapshot.domain, history)
    if snapshot.is_line or snapshot.is_solid:
        return
    edges, flip = snapshot.domain.membrane, np.array([1, -1 if snapshot.domain.y_down else 1])
    for distance in _distance_ticks(history):
        start, end = edges[
            np.abs(history.arclength[snapshot.domain.membrane_nodes[:, 0]] - distance).argmin()
        ]
        along = (end - start) / np.linalg.norm(end - start)
        axes.annotate(
            f"{distance:g}",
            start,
            18 * flip * [-along[1], along[0]] * snapshot.domain.inside,
            textcoords="offset points",
            ha="center",
            va="center",
            **_DISTANCE,
            fontweight="normal" if distance else "bold",
            arrowprops={"arrowstyle": "-", "color": _DISTANCE["color"], "shrinkA": 0},
            bbox={"boxstyle": "square,pad=0.1", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
        )
    for number, (position, _) in enumerate(history.caps if numbered else [], 1):
        outwards = position - snapshot.domain.points.mean(axis=0)
        offset = 13 * flip * outwards / (np.linalg.norm(outwards) or 1)
        axes.annotate(str(number), position, offset, textcoords="offset points", **_CAP_NUMBER)


def _number_caps_in_view(axes: Any, body: Body, history: History) -> None:
    hidden = []
    for number, (position, _) in enumerate(history.caps, 1):
        if body.shows(position, body.camera):
            line = {"arrowstyle": "-", "color": "C3", "shrinkA": 0}
            at, style = body.camera[:2] @ position, {"arrowprops": line, **_CAP_NUMBER}
            axes.annotate(str(number), at, (16, 16), textcoords="offset points", **style)
        else:
            hidden.append(str(number))
    if hidden:
        axes.set_title(
            f"{axes.get_title()}\nout of sight: cap {', '.join(hidden)}", fontsize="medium"
        )


def _distance_ticks(history: History) -> Array:
    from matplotlib.ticker import MaxNLocator

    length = history.arclength.max()
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 4, 5, 10]).tick_values(0, length))
    return ticks[ticks < 0.95 * length]


def _draw_series(axes: Any, snapshot: Snapshot, history: History) -> None:
    if snapshot.is_line:
        axes.plot(history.t, history.mu[:, 0])
        scale = "log" if density_scale(history.mu).vmin else "linear"
        axes.set(xlabel="time", ylabel=snapshot.mu_label, yscale=scale)
    else:
        _draw_shares(axes, history)
    if history.unresolved_from is not None and history.unresolved_from < history.t[-1]:
        axes.axvspan(history.unresolved_from, history.t[-1], color="0.92", label="peak unresolved")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", loc="best")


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
    axes.set_ylabel("distance along the membrane", color=_DISTANCE["color"])
    axes.set_yticks(_distance_ticks(history))
    axes.tick_params("y", labelcolor=_DISTANCE["color"])
    for number, (_, distance) in enumerate(history.caps, 1):
        at = history.caps_time, distance
        axes.annotate(str(number), at, (-10, 9), textcoords="offset points", **_CAP_NUMBER)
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
        axes.plot(
            when, 0.5, "ko", markersize=5, label=f"polarised at t = {history.polarisation_label}"
        )
    axes.set(xlabel="time", ylabel="share", ylim=(0, 1.03))
