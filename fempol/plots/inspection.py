"""The outlines that were read from a file, drawn on the image that they came from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fempol.fields import Array

from .canvas import finish, new_figure

MOST_LABELS = 150  # in one panel; more would hide the outlines
MOST_PIXELS = 2000  # along an image's side, which is more than the figure shows
_COLOURS = {"membrane": "#ff3b30", "nucleus": "#00b4ff", "left out": "#ffb000"}


@dataclass
class View:
    """One panel: a picture, a frame of a film, or a section through a stack."""

    title: str
    image: Array | None = None  # by row, column and perhaps colour
    pixel: tuple[float, float] = (1, 1)  # its width and height
    axes: str = "xy"
    lines: dict[str, list[Array]] = field(default_factory=dict)  # by the keys of `_COLOURS`
    labels: dict[str, Array] = field(default_factory=dict)  # where each is written


def inspection(views: list[View], y_down: bool, title: str, path: Path) -> None:
    """Draws the views side by side. Frames share one region, unless it would dwarf the cells."""
    from matplotlib.lines import Line2D

    columns = min(len(views), 3)
    rows, side = -(-len(views) // columns), 8 if len(views) == 1 else 4.6
    boxes = [_box([each for each in views if each.axes == view.axes]) for view in views]
    own = [_box([view], reach=0.1) for view in views]
    frames = len(views) > 1 and views[0].axes == views[1].axes
    if frames and np.ptp(own, axis=1).max() < 0.35 * np.ptp(boxes, axis=1).max():
        half = np.ptp(own, axis=1).max(axis=0) / 2
        boxes = [box.mean(axis=0) + np.array([-half, half]) for box in own]
    tall = max(np.clip(np.divide(*np.ptp(box, axis=0)[::-1]), 0.3, 1.2) for box in boxes)
    figure = new_figure((side * columns, (side * tall + 0.3) * rows + 0.6), path)
    figure.suptitle(title, parse_math=False)
    for k, view in enumerate(views, 1):
        _draw(axes := figure.add_subplot(rows, columns, k), view)
        across, down = boxes[k - 1].T
        axes.set(xlim=across, ylim=down[::-1] if y_down else down, aspect="equal")
    kinds = [kind for kind in _COLOURS if any(view.lines.get(kind) for view in views)]
    handles = [Line2D([], [], color=_COLOURS[kind], label=kind) for kind in kinds]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    finish(figure, path)


def _box(views: list[View], reach: float = 1) -> Array:
    """Two corners of the region around the outlines, `reach` times their size into the image."""
    lines = [line for view in views for each in view.lines.values() for line in each]
    points = np.concatenate(lines) if lines else np.array([[0.0, 0], [1, 1]])
    margin = np.array([[-1], [1]]) * np.ptp(points, axis=0).max()
    tight = np.array([points.min(axis=0), points.max(axis=0)])
    if (image := views[0].image) is None:
        return tight + 0.06 * margin
    whole = (np.array([(0, 0), image.shape[1::-1]]) - 0.5) * views[0].pixel
    return np.clip(tight + reach * margin, *whole) if lines else whole


def _draw(axes: Any, view: View) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    axes.set(xlabel=view.axes[0], ylabel=view.axes[1])
    axes.set_title(view.title, parse_math=False, fontsize="medium")
    if view.image is not None:
        right, bottom = (np.array(view.image.shape[1::-1]) - 0.5) * view.pixel
        extent = -view.pixel[0] / 2, right, bottom, -view.pixel[1] / 2
        step = -(-max(view.image.shape) // MOST_PIXELS)
        shades = _shades(view.image[::step, ::step])
        axes.imshow(shades, "gray", vmin=0, vmax=1, extent=extent, interpolation="nearest")
    crowded = len(view.labels) > MOST_LABELS
    for kind, lines in view.lines.items():
        width = 0.5 if crowded else 1.1
        axes.add_collection(LineCollection(lines, colors=_COLOURS[kind], linewidths=width))
    style = {"path_effects": [withStroke(linewidth=2, foreground="white")], "parse_math": False}
    for label, place in () if crowded else view.labels.items():
        axes.text(*place, f"{label:.14}", size=8, ha="center", va="center", clip_on=True, **style)


def _shades(image: Array) -> Array:
    """Colours as they are. Other values by their rank, so that the label 1 shows beside 60,000."""
    image = np.nan_to_num(image.astype(float), posinf=0, neginf=0)
    if image.ndim == 3 and image.shape[2] >= 3:
        return np.clip(image[..., :3] / (image[..., :3].max() or 1), 0, 1)
    image = image[..., -1] if image.ndim == 3 and not np.ptp(image[..., 0]) else image
    image = image[..., 0] if image.ndim == 3 else image
    values, rank = np.unique(image, return_inverse=True)
    rank = rank.reshape(image.shape)
    # In a mask the lowest value covers much, and the next must stand out from it.
    lowest = 0.4 if np.mean(rank == 0) > 0.02 else 0
    return np.where(rank, lowest + (0.9 - lowest) * rank / max(len(values) - 1, 1), 0)
