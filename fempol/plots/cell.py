"""Pictures of a cell."""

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

    @property
    def is_solid(self) -> bool:
        return isinstance(self.domain, Body)

    @property
    def is_line(self) -> bool:
        return not self.is_solid and self.domain.is_line

    def cut(self) -> "Snapshot":
        """A solid cell's section, as a flat cell."""
        domain, to_cut, to_rim = self.domain.section
        fields = {
            "rho": to_cut @ self.rho,
            "mu": to_rim @ self.mu,
            "title": "a cut through the cell",
        }
        return replace(self, domain=domain, membrane_colours=SURFACE_COLOURS, **fields)


def scales_for(snapshots: list[Snapshot]) -> tuple[Any, Any]:
    """The colour scales of ρ and μ that suit all these, which have one domain."""
    from matplotlib.colors import CenteredNorm

    first = snapshots[0]
    flat = [each.cut() for each in snapshots] if first.is_solid else snapshots
    rho, mu = np.array([each.rho for each in flat]), np.array([each.mu for each in snapshots])
    if first.signed:
        return CenteredNorm(0, np.abs(rho).max()), CenteredNorm(0, np.abs(mu).max())
    of_rho, of_mu = flat[0].domain.weights
    return (
        density_scale(rho, of_rho, saturate=not first.is_line),
        density_scale(mu, first.domain.areas if first.is_solid else of_mu),
    )


def draw_snapshot(
    axes: Any, snapshot: Snapshot, scales: tuple[Any, Any] | None = None
) -> list[Any]:
    """The fields with their axes and colour bars. Returns what `draw_fields` does."""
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
        frame(axes, domain.points, domain.y_down)
        axes.set(xlabel=domain.axis_names[0], ylabel=domain.axis_names[1])
        add_colour_bar(axes, artists[3], snapshot.mu_label, shrink=0.75, pad=0.01)
        add_colour_bar(axes, artists[0], "ρ in the cytoplasm", shrink=0.75, pad=0.02)
    return artists


def _surface_colours(snapshot: Snapshot, scales: tuple[Any, Any]) -> Any:
    from matplotlib.cm import ScalarMappable

    mapping = ScalarMappable(scales[1], colours("PuOr_r" if snapshot.signed else SURFACE_COLOURS))
    mapping.set_array(snapshot.mu)
    return mapping


def draw_fields(axes: Any, snapshot: Snapshot, scales: tuple[Any, Any]) -> list[Any]:
    """ρ over the cell, μ on the membrane, and the drift as arrows; the artists, bottom first."""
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
