"""One state of a cell as a panel: ρ in the cytoplasm, μ on the membrane, and the drift."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fempol.fields import Array

from .canvas import add_colour_bar, colours, density_scale, frame
from .domains import Body, Domain
from .surface import SURFACE_COLOURS, draw_membrane, frame_view, narrow_peaks, projected

BULK_COLOURS, MEMBRANE_COLOURS = "Blues", "inferno"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One state of a cell."""

    domain: Any  # a Domain or a Body
    rho: Array
    mu: Array
    drift: Callable[[Array, Array], Array] | None  # u at points, given the triangle of each
    mu_label: str
    title: str
    signed: bool = False  # for a disturbance, which has both signs
    membrane_colours: str = MEMBRANE_COLOURS
    own_rho_scale: bool = False  # whether to say that its neighbour has another scale of ρ
    places: Array | None = None  # where each value of μ lies on the kymograph's axis
    box: Array | None = None  # two corners of what a film of a moving cell shows
    track: Array | None = None  # the positions of that cell's centre so far

    @property
    def view(self) -> Array:
        """Points that must all be in the picture."""
        return self.domain.points if self.box is None else self.box

    @property
    def is_solid(self) -> bool:
        return isinstance(self.domain, Body)

    @property
    def is_line(self) -> bool:
        return not self.is_solid and self.domain.is_line

    def cut(self) -> "Snapshot":
        """A solid cell's section, as the snapshot of a planar cell."""
        domain, to_cut, to_rim = self.domain.section
        fields = {
            "rho": to_cut @ self.rho,
            "mu": to_rim @ self.mu,
            "title": "a cut through the cell",
        }
        return replace(self, domain=domain, membrane_colours=SURFACE_COLOURS, **fields)


def scales_for(snapshots: list[Snapshot], peak: float = 0) -> tuple[Any, Any]:
    """One colour scale of ρ and one of μ for all these snapshots. That of μ also reaches `peak`."""
    from matplotlib.colors import CenteredNorm

    first = snapshots[0]
    planar = [each.cut() for each in snapshots] if first.is_solid else snapshots
    rho = np.concatenate([each.rho for each in planar])
    mu = np.concatenate([*(each.mu for each in snapshots), [peak]])
    if first.signed:
        return CenteredNorm(0, np.abs(rho).max()), CenteredNorm(0, np.abs(mu).max())
    of_rho = np.concatenate([each.domain.weights[0] for each in planar])
    of_mu = [each.domain.areas if each.is_solid else each.domain.weights[1] for each in snapshots]
    return (
        density_scale(rho, of_rho, saturate=not first.is_line),
        density_scale(mu, np.concatenate([*of_mu, [0]])),
    )


def draw_snapshot(
    axes: Any, snapshot: Snapshot, scales: tuple[Any, Any] | None = None
) -> list[Any]:
    """Draws the fields with their axes, title and colour bars. Returns the fields' artists."""
    scales, domain = scales or scales_for([snapshot]), snapshot.domain
    artists = draw_fields(axes, snapshot, scales)
    axes.set_title(snapshot.title, fontsize="medium")
    if snapshot.is_line:
        axes.set(xlabel="x (the membrane is at 0)", ylabel="ρ")
        if not snapshot.signed:
            axes.set_yscale("log" if scales[0].vmin else "linear")
            axes.set_ylim(scales[0].vmin, 1.1 * scales[0].vmax)
    elif snapshot.is_solid:
        frame_view(axes, domain.skin, domain.camera)
        add_colour_bar(axes, _surface_colours(snapshot, scales), snapshot.mu_label, shrink=0.75)
    else:
        frame(axes, snapshot.view, domain.y_down)
        axes.set(xlabel=domain.axis_names[0], ylabel=domain.axis_names[1])
        add_colour_bar(axes, artists[3], snapshot.mu_label, shrink=0.75, pad=0.01)
        add_colour_bar(
            axes, artists[0], "ρ in the cytoplasm", snapshot.own_rho_scale, shrink=0.75, pad=0.02
        )
    return artists


def _surface_colours(snapshot: Snapshot, scales: tuple[Any, Any]) -> Any:
    from matplotlib.cm import ScalarMappable

    mapping = ScalarMappable(scales[1], colours("PuOr_r" if snapshot.signed else SURFACE_COLOURS))
    mapping.set_array(snapshot.mu)
    return mapping


def draw_fields(axes: Any, snapshot: Snapshot, scales: tuple[Any, Any]) -> list[Any]:
    """Draws ρ, μ and the drift's arrows, and returns the artists from the bottom up."""
    from matplotlib.collections import LineCollection

    domain, maps = snapshot.domain, (colours(BULK_COLOURS), colours(snapshot.membrane_colours))
    if snapshot.is_solid:
        shades = _surface_colours(snapshot, scales).to_rgba(snapshot.mu)
        peaks = [] if snapshot.signed else narrow_peaks(domain.skin, snapshot.mu, domain.areas)
        peaks = [k for k in peaks if domain.shows(domain.skin[k], domain.camera)]
        dots = projected(axes, domain.skin[peaks], domain.camera)
        surface = draw_membrane(axes, domain, shades, domain.camera)
        return [surface, axes.scatter(*dots.T, s=30, c=shades[peaks], zorder=3)]
    if domain.is_line:
        order = domain.points[:, 0].argsort()
        return list(axes.plot(domain.points[order, 0], snapshot.rho[order], color="C0"))
    along = snapshot.mu[domain.membrane_nodes].max(axis=1)
    if snapshot.signed:
        maps = colours("RdBu_r"), colours("PuOr_r")
        along = snapshot.mu[domain.membrane_nodes].mean(axis=1)
    bulk = axes.tripcolor(
        domain.triangulation,
        snapshot.rho[domain.node],
        shading="gouraud",
        cmap=maps[0],
        norm=scales[0],
        rasterized=True,
    )
    # A long, winding membrane gets a thinner line, so that its details show. A narrow peak gets a
    # thicker one, and is drawn last.
    size = np.ptp(domain.points, axis=0).max()
    zoom = size / np.ptp(snapshot.view, axis=0).max()
    width = np.clip(15 * zoom * size / _length(domain.membrane), 1.2, 4.5)
    order = np.abs(along).argsort()
    edges, peaks = list(domain.membrane[order]), along[order] > along.max() / 4
    narrow = _length(domain.membrane[order][peaks]) < 0.03 * _length(domain.membrane)
    widths = np.where(peaks & narrow, 8, width)
    lines = [
        LineCollection(list(domain.walls), colors="0.4", linewidths=0.8),
        LineCollection(edges, colors="0.15", linewidths=widths + 1, capstyle="round"),
        LineCollection(
            edges,
            array=along[order],
            cmap=maps[1],
            norm=scales[1],
            linewidths=widths,
            capstyle="round",
        ),
    ]
    for line in lines:
        axes.add_collection(line)
    track = [] if snapshot.track is None else axes.plot(*snapshot.track.T, "C2", linewidth=1.2)
    spacing = size * max(1 / 18, 1 / 30 / zoom)
    arrows = _draw_arrows(axes, domain, snapshot.drift, spacing) if snapshot.drift else []
    return [bulk, *lines, *track, *arrows]


def _length(edges: Array) -> float:
    return float(np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum())


def _draw_arrows(
    axes: Any, domain: Domain, drift: Callable[[Array, Array], Array], spacing: float
) -> list[Any]:
    """Arrows on a square grid. Their length is the root of the speed, so slow ones still show."""
    low, high = domain.points.min(axis=0), domain.points.max(axis=0)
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
