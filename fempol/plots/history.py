"""The membrane through time: kymographs, and the cap share against time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fempol.fields import Array

from .canvas import add_colour_bar, colours, density_scale
from .cell import MEMBRANE_COLOURS, Snapshot

ROWS = 160  # of a kymograph, at most: each is then at least a pixel high
DISTANCE = {"color": "darkgreen", "fontsize": "small"}  # the style of places along the membrane
CAP_NUMBER = {
    "ha": "center",
    "va": "center",
    "fontsize": "small",
    "annotation_clip": False,
    "bbox": {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "C3"},
}


@dataclass(frozen=True, eq=False)
class Movement:
    """What a moving cell adds to a `History`, with time on the first axis of each array."""

    centre: Array
    towards_cap: Array  # the step from the centre to the cap; NaN while there is no cap
    edge_speed: Array  # at the history's `places`


@dataclass(frozen=True, eq=False)
class History:
    """A run's membrane at all its saved times."""

    t: Array
    # Where along the membrane the columns of `mu` lie: the distance on a still curve, the share of
    # the perimeter on a moving one, and 0 on a surface.
    places: Array
    mu: Array
    cap_share: Array
    bound_share: Array  # the share of all markers that is on the membrane
    polarisation_time: float | None
    unresolved_from: float | None
    polarisation_label: str  # the polarisation time as text, with its error bar
    caps: list[tuple[Array, float]]  # the position of each, and its place along the membrane
    caps_time: float  # when those were found
    movement: Movement | None = None


def place_ticks(history: History) -> Array:
    """Round places along the membrane, which are marked on the kymograph and on the outline."""
    from matplotlib.ticker import MaxNLocator

    length = history.places.max()
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 4, 5, 10]).tick_values(0, length))
    return ticks[ticks < 0.95 * length]  # the end of a closed curve is its start again


def _peaks_by_row(history: History) -> tuple[Array, Array]:
    """The places of the kymograph's rows, and the highest μ in each at each time.

    Taking the highest value keeps a cap in view that is narrower than a row.
    """
    places = history.places
    if history.movement is not None:  # it has been put into rows already
        return places, history.mu
    rows = np.unique(np.searchsorted(places, np.linspace(0, places[-1], ROWS)))
    return places[rows], np.maximum.reduceat(history.mu, rows, axis=1)


def draw_kymograph(axes: Any, history: History, label: str, scale: Any = None) -> None:
    """μ against time and place, with the caps' numbers. By default the scale is its own."""
    rows, mu = _peaks_by_row(history)
    scale = density_scale(mu) if scale is None else scale
    _draw_image(axes, history, rows, mu, label, cmap=colours(MEMBRANE_COLOURS), norm=scale)
    for number, (_, place) in enumerate(history.caps, 1):
        at = history.caps_time, place
        offset = -10, 9 if place < rows[-1] / 2 else -9  # towards the middle, to stay inside
        axes.annotate(str(number), at, offset, textcoords="offset points", **CAP_NUMBER)


def draw_edge_speed(axes: Any, history: History) -> None:
    """The kymograph of a moving membrane's outward speed: red protrudes, and blue retracts."""
    from matplotlib.colors import CenteredNorm

    assert history.movement is not None
    speed = history.movement.edge_speed
    # A few brief spikes are left beyond the scale, or they would turn all the rest white.
    top = min(np.abs(speed).max(), 2 * np.quantile(np.abs(speed), 0.98)) or 1
    style = {"cmap": "RdBu_r", "norm": CenteredNorm(0, top)}
    _draw_image(axes, history, history.places, speed, "outward speed of the edge", **style)


def _draw_image(
    axes: Any, history: History, rows: Array, values: Array, label: str, **style: Any
) -> None:
    edges = _pixel_edges(history.t), _pixel_edges(rows)
    image = axes.pcolormesh(*edges, values.T, rasterized=True, **style)
    name = "distance along the membrane" if history.movement is None else "share of the perimeter"
    axes.set_ylabel(name, color=DISTANCE["color"])
    axes.set_xlabel("time")
    axes.set_yticks(place_ticks(history))
    axes.tick_params("y", labelcolor=DISTANCE["color"])
    add_colour_bar(axes, image, label)


def _pixel_edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]


def draw_series(axes: Any, snapshot: Snapshot, history: History) -> None:
    """The cap share and the bound share against time; for the half-line, μ."""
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


def _draw_shares(axes: Any, history: History) -> None:
    marker = "o" if len(history.t) < 12 else None
    axes.plot(history.t, history.cap_share, color="C3", marker=marker, label="cap share")
    if history.bound_share.any():
        axes.plot(history.t, history.bound_share, "C0--", linewidth=1, label="markers bound")
    axes.axhline(0.5, color="0.5", linewidth=0.7, linestyle=":")
    if (when := history.polarisation_time) is not None:
        label = f"polarised at t = {history.polarisation_label}"
        axes.plot(when, 0.5, "ko", markersize=5, label=label)
    axes.set(xlabel="time", ylabel="share", ylim=(0, 1.03))
