"""The picture of a run in time, and each of its panels alone."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.errors import InputError, suggestion

from .canvas import figure_or_axes, finish, new_figure
from .cell import Snapshot, draw_snapshot, scales_for
from .history import (
    CAP_NUMBER,
    DISTANCE,
    History,
    draw_edge_speed,
    draw_kymograph,
    draw_series,
    place_ticks,
)
from .membrane_map import draw_map, on_map
from .moving import draw_outlines, draw_track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS = {
    "2D": ("cell", "kymograph", "shares"),
    "solid": ("cell", "cut", "map", "shares"),
    "moving": ("cell", "outlines", "track", "kymograph", "edge_speed", "shares"),
}
NUMBER_OFFSET = 13  # points from a cap to the middle of its number
# Two times share a scale of ρ unless its medians differ by more than this factor. After a collapse
# the cytoplasm is nearly empty, and one scale for both would leave each of them a single colour.
UNLIKE = 4
TITLE_PAD = 22  # points above the axes: the number of a cap at their very top reaches 21


def summary(
    snapshots: list[Snapshot], outlines: list[Snapshot], history: History, path: str | Path | None
) -> "Figure":
    """The cell at one or two times, with what happened in between.

    `outlines` are the times at which to outline a moving cell. All panels have one colour scale of
    μ, so that they can be compared. They also have one of ρ, or else their colour bars say so.
    """
    shown = _with_scales(snapshots, outlines, history)
    last, scales = shown[-1]
    if last.is_line:
        figure = new_figure((12, 5.2), path)
        cell, series = figure.subplots(1, 2)
        draw_snapshot(cell, last)
    elif last.is_solid:
        figure, panels = _grid(path, [4.2] * len(snapshots) + [3.2])
        for row, (snapshot, scales) in enumerate(shown):
            _draw_cell(panels[2 * row], snapshot, scales, history, snapshot is last)
            draw_snapshot(panels[2 * row + 1], snapshot.cut(), scales)
        _draw_map(panels[-2], last, scales, history)
        series = panels[-1]
    elif history.movement is not None:
        figure, (through_time, cell, kymograph, speed, series, track) = _grid(path, [4.8, 2.8, 2.8])
        draw_outlines(through_time, outlines, history, scales[1])
        _draw_cell(cell, last, scales, history, numbered=True)
        draw_kymograph(kymograph, history, last.mu_label, scales[1])
        draw_edge_speed(speed, history)
        draw_track(track, history, last.domain.y_down)
    else:
        figure, (*panels, kymograph, series) = (
            _grid(path, [4.8, 3.2]) if len(snapshots) > 1 else _cell_beside_two(path)
        )
        for axes, (snapshot, scales) in zip(panels, shown, strict=True):
            _draw_cell(axes, snapshot, scales, history, snapshot is last)
        draw_kymograph(kymograph, history, last.mu_label, scales[1])
    draw_series(series, last, history)
    return finish(figure, path)


def _with_scales(
    snapshots: list[Snapshot], outlines: list[Snapshot], history: History
) -> list[tuple[Snapshot, tuple[Any, Any]]]:
    """Each snapshot with its scales of ρ and μ. That of μ suits the outlines and kymograph too."""
    peak = 0 if snapshots[0].is_solid else history.mu.max()
    # The membrane often starts empty, which would stretch a logarithmic scale to its limit.
    of_mu = scales_for([*snapshots, *_filled(outlines)], peak)[1]
    medians = [np.median(each.rho) for each in snapshots]
    if len(snapshots) == 1 or max(medians) <= UNLIKE * min(medians):
        of_rho = scales_for(snapshots)[0]
        return [(each, (of_rho, of_mu)) for each in snapshots]
    return [
        (replace(each, own_rho_scale=True), (scales_for([each])[0], of_mu)) for each in snapshots
    ]


def _filled(snapshots: list[Snapshot]) -> list[Snapshot]:
    return [each for each in snapshots if each.mu.any()]


def _grid(path: str | Path | None, heights: list[float]) -> tuple["Figure", list[Any]]:
    """A figure with two panels in each row, which has this height in inches."""
    figure = new_figure((12, sum(heights)), path)
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    return figure, [figure.add_subfigure(grid[k]).add_subplot() for k in range(2 * len(heights))]


def _cell_beside_two(path: str | Path | None) -> tuple["Figure", list[Any]]:
    """A figure with a large panel, and beside it two that share the axis of time."""
    figure = new_figure((12, 5.2), path)
    grid = figure.add_gridspec(1, 2, width_ratios=[1.35, 1])
    left, right = (figure.add_subfigure(grid[k]) for k in range(2))
    upper, lower = right.subplots(2, 1, sharex=True, height_ratios=[1.5, 1])
    upper.xaxis.label.set_visible(False)
    return figure, [left.add_subplot(), upper, lower]


def panel(
    name: str,
    snapshot: Snapshot,
    outlines: list[Snapshot],
    history: History,
    path: str | Path | None,
    axes: Any,
) -> "Figure":
    """One part of the summary, on these axes or in a figure of its own, with its own scales."""
    kind = "solid" if snapshot.is_solid else "2D" if history.movement is None else "moving"
    if name not in PANELS[kind]:
        advice = suggestion(str(name), PANELS[kind])
        raise InputError(f"a {kind.replace('2D', 'still 2D')} cell has no panel {name!r}; {advice}")
    figure, axes = figure_or_axes((7, 4.8), path, axes)
    match name:
        case "cell":
            _draw_cell(axes, snapshot, scales_for([snapshot]), history, numbered=True)
        case "cut":
            draw_snapshot(axes, snapshot.cut(), scales_for([snapshot]))
        case "map":
            _draw_map(axes, snapshot, scales_for([snapshot]), history)
        case "outlines":
            draw_outlines(axes, outlines, history, scales_for(_filled(outlines) or outlines)[1])
        case "track":
            draw_track(axes, history, snapshot.domain.y_down)
        case "edge_speed":
            draw_edge_speed(axes, history)
        case "kymograph" if not snapshot.is_line:
            draw_kymograph(axes, history, snapshot.mu_label)
        case _:
            draw_series(axes, snapshot, history)
    return finish(figure, path)


def _draw_cell(
    axes: Any, snapshot: Snapshot, scales: tuple[Any, Any], history: History, numbered: bool
) -> None:
    """The snapshot, with the kymograph's places marked on it and, if `numbered`, its caps."""
    draw_snapshot(axes, snapshot, scales)
    if snapshot.is_line or axes.name == "3d":
        return
    title, caps = snapshot.title, history.caps if numbered else []
    if snapshot.is_solid:
        body, hidden = snapshot.domain, []
        for number, (position, _) in enumerate(caps, 1):
            if body.shows(position, body.camera):
                _point_at_cap(axes, number, body.camera[:2] @ position)
            else:
                hidden.append(str(number))
        title += f"\nout of sight: cap {', '.join(hidden)}" * bool(hidden)
    else:
        _mark_places(axes, snapshot, history)
        for number, (position, _) in enumerate(caps, 1):
            outwards = _on_page(position - snapshot.domain.points.mean(axis=0), snapshot)
            offset = NUMBER_OFFSET * outwards
            axes.annotate(str(number), position, offset, textcoords="offset points", **CAP_NUMBER)
    axes.set_title(title, fontsize="medium", pad=TITLE_PAD)


def _draw_map(axes: Any, snapshot: Snapshot, scales: tuple[Any, Any], history: History) -> None:
    draw_map(axes, snapshot.domain, snapshot.mu, snapshot.mu_label, scales[1])
    for number, (position, _) in enumerate(history.caps, 1):
        _point_at_cap(axes, number, on_map(snapshot.domain, position[None])[0])
    title = f"the whole membrane at t = {history.caps_time:.4g}"
    axes.set_title(title, fontsize="medium", pad=TITLE_PAD)


def _point_at_cap(axes: Any, number: int, at: Any) -> None:
    """The cap's number, set off on a short line so that it does not cover the cap."""
    style = {"arrowprops": {"arrowstyle": "-", "color": "C3", "shrinkA": 0}, **CAP_NUMBER}
    offset = NUMBER_OFFSET, NUMBER_OFFSET
    axes.annotate(str(number), at, offset, textcoords="offset points", **style)


def _on_page(vector: Any, snapshot: Snapshot) -> Any:
    """The vector's direction on the page, whose y axis always points up."""
    flip = np.array([1, -1 if snapshot.domain.y_down else 1])
    return flip * vector / (np.linalg.norm(vector) or 1)


def _mark_places(axes: Any, snapshot: Snapshot, history: History) -> None:
    """Writes the ticks of the kymograph's axis inside the outline."""
    domain = snapshot.domain
    assert snapshot.places is not None
    for place in place_ticks(history):
        edge = np.abs(snapshot.places[domain.membrane_nodes[:, 0]] - place).argmin()
        start, end = domain.membrane[edge]
        inwards = (end - start)[::-1] * [-1, 1] * domain.inside
        axes.annotate(
            f"{place:g}",
            start,
            18 * _on_page(inwards, snapshot),
            textcoords="offset points",
            ha="center",
            va="center",
            **DISTANCE,
            fontweight="normal" if place else "bold",
            arrowprops={"arrowstyle": "-", "color": DISTANCE["color"], "shrinkA": 0},
            bbox={"boxstyle": "square,pad=0.1", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
        )
