"""Pictures of a cell."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fields import Array
from .canvas import add_colour_bar, colours, density_scale, finish, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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

    @property
    def is_line(self) -> bool:
        return bool(self.points.shape[1] == 1)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One state of a cell."""

    domain: Domain
    rho: Array
    mu: Array
    drift: Callable[[Array, Array], Array] | None  # u at points, given the triangle of each
    mu_label: str
    title: str


def draw_snapshot(
    axes: Any, snapshot: Snapshot, scales: tuple[Any, Any] | None = None, signed: bool = False
) -> None:
    """ρ over the cell, μ along the membrane, and the drift as arrows."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import CenteredNorm

    domain, rho, mu = snapshot.domain, snapshot.rho, snapshot.mu
    axes.set_title(snapshot.title, fontsize="medium")
    if domain.is_line:
        order = domain.points[:, 0].argsort()
        axes.plot(domain.points[order, 0], rho[order])
        axes.set(xlabel="x (the membrane is at 0)", ylabel="ρ")
        if not signed:
            scale = scales[0] if scales else density_scale(rho)
            axes.set_yscale("log" if scale.vmin else "linear")
            axes.set_ylim(scale.vmin, 1.1 * scale.vmax)
        return
    if signed:
        scales, maps = (CenteredNorm(), CenteredNorm()), ("RdBu_r", "PuOr_r")
    else:
        scales, maps = scales or (density_scale(rho), density_scale(mu)), (BULK_COLOURS, MEMBRANE_COLOURS)
    triangulation = _triangulation(domain)
    # Colours are blended from the nodes', so a value under the scale must still have a colour.
    shown = rho[domain.node] if signed else np.maximum(rho[domain.node], scales[0].vmin)
    bulk = axes.tripcolor(
        triangulation, shown, shading="gouraud", cmap=colours(maps[0]), norm=scales[0], rasterized=True
    )
    axes.add_collection(LineCollection(list(domain.walls), colors="0.4", linewidths=0.8))
    along = mu[domain.membrane_nodes]
    along = along.mean(axis=1) if signed else along.max(axis=1)
    order = np.abs(along).argsort()  # a narrow peak is drawn last, and so stays in view
    membrane = LineCollection(
        list(domain.membrane[order]),
        array=along[order],
        cmap=colours(maps[1]),
        norm=scales[1],
        linewidths=np.clip(60 * np.ptp(domain.points) / _length(domain.membrane) / 4, 1.2, 4.5),
        capstyle="round",
    )
    axes.add_collection(membrane)
    if snapshot.drift:
        _draw_arrows(axes, triangulation, snapshot.drift)
    _frame(axes, domain)
    add_colour_bar(axes, membrane, snapshot.mu_label, shrink=0.75, pad=0.01)
    add_colour_bar(axes, bulk, "ρ in the cytoplasm", shrink=0.75, pad=0.02)


def _length(segments: Array) -> float:
    return float(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum())


def _triangulation(domain: Domain) -> Any:
    from matplotlib.tri import Triangulation

    return Triangulation(domain.points[:, 0], domain.points[:, 1], domain.cells)


def _draw_arrows(axes: Any, triangulation: Any, drift: Callable[[Array, Array], Array]) -> None:
    """Arrows on a grid. Their length is the root of the speed, so that slow ones still show."""
    corners = np.column_stack([triangulation.x, triangulation.y])
    low, high = corners.min(axis=0), corners.max(axis=0)
    spacing = (high - low).max() / 18
    x, y = (np.arange(a + spacing / 2, b, spacing) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    triangles = triangulation.get_trifinder()(*points.T)
    points, triangles = points[triangles >= 0], triangles[triangles >= 0]
    if not len(points):
        return
    u = drift(points, triangles)
    speed = np.hypot(*u.T)
    if (top := np.quantile(speed, 0.95)) > 0:
        u *= (0.8 * spacing / np.sqrt(np.maximum(speed, 1e-12 * top) * np.maximum(speed, top)))[:, None]
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "units": "inches"}
        axes.quiver(*points.T, *u.T, color="0.25", width=0.012, minlength=0, **style)


def _frame(axes: Any, domain: Domain) -> None:
    low, high = domain.points.min(axis=0), domain.points.max(axis=0)
    margin = 0.04 * (high - low).max()
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set(xlabel="x", ylabel="y", aspect="equal")
    axes.yaxis.set_inverted(domain.y_down)


def mesh_over_outline(
    domain: Domain, outlines: list[Array], title: str, path: str | Path | None
) -> "Figure":
    """The triangles and their membrane, with the closed polygons that they were made from."""
    from matplotlib.collections import LineCollection

    figure = new_figure((8, 7.5), path)
    axes = figure.add_subplot()
    axes.triplot(_triangulation(domain), color="0.55", linewidth=0.3)
    axes.add_collection(LineCollection(list(domain.membrane), colors="C0", label="membrane"))
    if len(domain.walls):
        axes.add_collection(LineCollection(list(domain.walls), colors="k", label="wall"))
    for i, outline in enumerate(outlines):
        label = None if i else "original outline"
        axes.plot(*np.vstack([outline, outline[:1]]).T, color="C3", linewidth=0.7, label=label)
    _frame(axes, domain)
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return finish(figure, path)
