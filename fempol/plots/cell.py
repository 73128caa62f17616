"""Pictures of a cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..fields import Array
from .canvas import add_colour_bar, colours, density_scale, frame

BULK_COLOURS, MEMBRANE_COLOURS = "Blues", "inferno"


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh as it is drawn."""

    points: Array
    cells: Array
    node: Array  # which value of a field each point shows
    membrane: Array  # the two ends of each of its edges,
    membrane_nodes: Array  # and which values of μ they show
    walls: Array  # the two ends of each of their edges
    y_down: bool
    inside: int  # 1 if the cytoplasm lies to the left of the membrane's edges, and otherwise −1

    @property
    def is_line(self) -> bool:
        return bool(self.points.shape[1] == 1)

    @cached_property
    def triangulation(self) -> Any:
        from matplotlib.tri import Triangulation

        return Triangulation(self.points[:, 0], self.points[:, 1], self.cells)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One state of a cell."""

    domain: Domain
    rho: Array
    mu: Array
    drift: Callable[[Array, Array], Array] | None  # u at points, given the triangle of each
    mu_label: str
    title: str
    signed: bool = False  # for a disturbance, which has both signs


def scales_for(snapshots: list[Snapshot]) -> tuple[Any, Any]:
    """The colour scales of ρ and μ that suit all these."""
    rho, mu = (
        np.concatenate([getattr(each, name) for each in snapshots]) for name in ("rho", "mu")
    )
    return density_scale(rho, saturate=not snapshots[0].domain.is_line), density_scale(mu)


def draw_snapshot(
    axes: Any, snapshot: Snapshot, scales: tuple[Any, Any] | None = None
) -> list[Any]:
    """The fields with their axes and colour bars. Returns what `draw_fields` does."""
    scales = scales or scales_for([snapshot])
    artists = draw_fields(axes, snapshot, scales)
    axes.set_title(snapshot.title, fontsize="medium")
    if snapshot.domain.is_line:
        axes.set(xlabel="x (the membrane is at 0)", ylabel="ρ")
        if not snapshot.signed:
            axes.set_yscale("log" if scales[0].vmin else "linear")
            axes.set_ylim(scales[0].vmin, 1.1 * scales[0].vmax)
        return artists
    frame(axes, snapshot.domain.points, snapshot.domain.y_down)
    add_colour_bar(axes, artists[3], snapshot.mu_label, shrink=0.75, pad=0.01)
    add_colour_bar(axes, artists[0], "ρ in the cytoplasm", shrink=0.75, pad=0.02)
    return artists


def draw_fields(axes: Any, snapshot: Snapshot, scales: tuple[Any, Any]) -> list[Any]:
    """ρ over the cell, μ along the membrane, and the drift as arrows; the artists, bottom first."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import CenteredNorm

    domain, maps = snapshot.domain, (colours(BULK_COLOURS), colours(MEMBRANE_COLOURS))
    if domain.is_line:
        order = domain.points[:, 0].argsort()
        return list(axes.plot(domain.points[order, 0], snapshot.rho[order], color="C0"))
    along = snapshot.mu[domain.membrane_nodes].max(axis=1)
    if snapshot.signed:
        scales, maps = (CenteredNorm(), CenteredNorm()), (colours("RdBu_r"), colours("PuOr_r"))
        along = snapshot.mu[domain.membrane_nodes].mean(axis=1)
    bulk = axes.tripcolor(
        domain.triangulation,
        snapshot.rho[domain.node],
        shading="gouraud",
        cmap=maps[0],
        norm=scales[0],
        rasterized=True,
    )
    # The membrane is as thick as the cell's detail allows. A narrow peak is thicker, and on top.
    width = np.clip(15 * np.ptp(domain.points, axis=0).max() / _length(domain.membrane), 1.2, 4.5)
    order = np.abs(along).argsort()
    segments, peaks = list(domain.membrane[order]), along[order] > along.max() / 4
    narrow = _length(domain.membrane[order][peaks]) < 0.03 * _length(domain.membrane)
    widths = np.where(peaks & narrow, 8, width)
    lines = [
        LineCollection(list(domain.walls), colors="0.4", linewidths=0.8),
        LineCollection(segments, colors="0.15", linewidths=widths + 1, capstyle="round"),
        LineCollection(
            segments,
            array=along[order],
            cmap=maps[1],
            norm=scales[1],
            linewidths=widths,
            capstyle="round",
        ),
    ]
    for line in lines:
        axes.add_collection(line)
    arrows = _draw_arrows(axes, domain, snapshot.drift) if snapshot.drift else []
    return [bulk, *lines, *arrows]


def _length(segments: Array) -> float:
    return float(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum())


def _draw_arrows(axes: Any, domain: Domain, drift: Callable[[Array, Array], Array]) -> list[Any]:
    """Arrows on a grid. Their length is the root of the speed, so that slow ones still show."""
    low, high = domain.points.min(axis=0), domain.points.max(axis=0)
    spacing = (high - low).max() / 18
    x, y = (np.arange(a + spacing / 2, b, spacing) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    triangles = domain.triangulation.get_trifinder()(*points.T)
    points, triangles = points[triangles >= 0], triangles[triangles >= 0]
    u = drift(points, triangles) if len(points) else points
    speed = np.hypot(*u.T)
    if not len(points) or not (top := np.quantile(speed, 0.95)) > 0:
        return []
    u *= (0.8 * spacing / np.sqrt(np.maximum(speed, 1e-12 * top) * np.maximum(speed, top)))[:, None]
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "units": "inches"}
    return [axes.quiver(*points.T, *u.T, color="0.25", width=0.012, minlength=0, **style)]
