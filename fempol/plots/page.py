"""A run as one web page that needs no network: a slider of time, and a solid cell that turns."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fempol.errors import InputError, writing
from fempol.fields import Array

from .cell import BULK_COLOURS, Snapshot, scales_for
from .domains import Body, Domain
from .history import History
from .surface import narrow_peaks

# A page holds the values of every frame. These limits keep it to about ten megabytes.
MOST_FRAMES = 51
MOST_POINTS = 8000  # of a surface
PIXELS = 130  # along the longer side of ρ
DOTS = 600  # along an outline

Trace = tuple[dict[str, Any], Callable[[int], dict[str, Any]]]
"""A Plotly trace: its fixed properties, and a function that gives the others for each frame."""

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>fempol</title><link rel="icon" href="data:,"></head>
<body style="font-family: sans-serif; margin: 1em 2em">
<p style="white-space: pre-line; margin: 0">{summary}</p>
{figure}
</body>
</html>
"""


def page(
    snapshots: list[Snapshot], times: Array, history: History, first: int, summary: str, path: Path
) -> None:
    """Writes the page. `times` are those of the snapshots, and it opens at the snapshot `first`."""
    try:
        import plotly.io
    except ImportError as error:
        raise InputError(
            "a web page needs the extra called html: run `pip install 'fempol[html]'`"
        ) from error

    layout: dict[str, Any] = {"template": "none", "height": 700, "margin": {"t": 30}}
    scales, solid = scales_for(snapshots), snapshots[0].is_solid
    planar = [each.cut() for each in snapshots] if solid else snapshots
    traces = _series(history, times, planar[0], layout)
    if planar[0].is_line:
        traces += _profile(planar, scales[0], layout)
    else:
        traces += _cell(planar, scales, layout, left=0.5 if solid else 0.1)
    if solid:
        traces += _surface(snapshots, scales[1], layout)

    frames = [
        {"name": str(k), "data": [{"type": fixed["type"]} | at(k) for fixed, at in traces]}
        for k in range(len(times))
    ]
    data = [fixed | at(first) for fixed, at in traces]
    figure = plotly.graph_objects.Figure(data, layout | _controls(times, first), frames)
    options = {
        "full_html": False,
        "auto_play": False,
        "config": {"displaylogo": False, "showSendToCloud": False},
    }
    text = _PAGE.format(summary=html.escape(summary), figure=plotly.io.to_html(figure, **options))
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")


def _controls(times: Array, first: int) -> dict[str, Any]:
    def go(frames: list[Any] | None, milliseconds: int = 0) -> dict[str, Any]:
        how = {"frame": {"duration": milliseconds}, "transition": {"duration": 0}}
        return {"method": "animate", "args": [frames, how | {"mode": "immediate"}]}

    steps = [go([str(k)]) | {"label": f"{t:.4g}"} for k, t in enumerate(times)]
    buttons = [go(None, 150) | {"label": "Play"}, go([None]) | {"label": "Pause"}]
    slider = {"steps": steps, "active": first, "currentvalue": {"prefix": "t = "}, "len": 0.88}
    return {
        "sliders": [slider | {"x": 0.12, "y": -0.04}],
        "updatemenus": [
            {"type": "buttons", "direction": "left", "buttons": buttons, "x": 0.1, "y": -0.1}
        ],
    }


def _series(history: History, times: Array, snapshot: Snapshot, layout: dict) -> list[Trace]:
    name = snapshot.mu_label if snapshot.is_line else "cap share"
    values = history.mu[:, 0] if snapshot.is_line else history.cap_share
    layout["xaxis2"] = {"anchor": "y2", "title": {"text": "time", "standoff": 0}}
    layout["yaxis2"] = {
        "anchor": "x2",
        "domain": [0, 0.18],
        "title": {"text": name},
        "rangemode": "tozero",
    }
    common = {"type": "scatter", "xaxis": "x2", "yaxis": "y2", "showlegend": False, "name": name}
    curve = {"x": np.array(history.t), "y": np.array(values), "line": {"color": "firebrick"}}
    dot = {"mode": "markers", "marker": {"color": "black", "size": 9}}
    return [
        (common | curve | {"mode": "lines"}, lambda _: {}),
        (common | dot, lambda k: {"x": [times[k]], "y": [np.interp(times[k], history.t, values)]}),
    ]


def _profile(snapshots: list[Snapshot], scale: Any, layout: dict) -> list[Trace]:
    order = (x := snapshots[0].domain.points[:, 0]).argsort()
    ends = _shown(np.array([scale.vmin, 1.1 * scale.vmax]), scale)
    layout["xaxis"] = {"title": {"text": "x (the membrane is at 0)"}}
    layout["yaxis"] = {"domain": [0.32, 1], "title": {"text": "ρ"}, "range": ends.tolist()}
    layout["yaxis"]["type"] = "log" if scale.vmin else "linear"
    fixed = {"type": "scatter", "x": x[order], "showlegend": False, "name": "ρ"}
    return [(fixed, lambda k: {"y": snapshots[k].rho[order].astype("f4")})]


def _cell(snapshots: list[Snapshot], scales: tuple, layout: dict, left: float) -> list[Trace]:
    """The traces of a planar cell. They change their places too if the cell moves."""
    first, domain = snapshots[0], snapshots[0].domain
    x_name, y_name = domain.axis_names
    low, high = first.view.min(axis=0), first.view.max(axis=0)
    margin = 0.04 * (high - low).max()
    x_range, y_range = np.column_stack([low - margin, high + margin]).tolist()
    layout["xaxis"] = {"domain": [left, 0.9], "title": {"text": x_name}, "range": x_range}
    layout["yaxis"] = {"domain": [0.32, 1], "title": {"text": y_name}, "scaleanchor": "x"}
    layout["yaxis"]["range"] = y_range[::-1] if domain.y_down else y_range
    for axis in ("xaxis", "yaxis"):
        layout[axis] |= {"showgrid": False, "zeroline": False, "constrain": "domain"}
    layout["coloraxis"] = _colour_axis(scales[0], BULK_COLOURS, "ρ", 0.91)
    name = first.mu_label[0] + " on the<br>membrane"
    layout["coloraxis2"] = _colour_axis(scales[1], first.membrane_colours, name, 0.98)
    if first.track is None:
        return _on_one_mesh(snapshots, scales, PIXELS)

    # Each frame has its own mesh, so nothing is fixed but the kind of each trace. The pixels keep
    # about their size on the screen, where the cell may fill only a part of the picture.
    pixels = max(PIXELS * np.ptp(domain.points, axis=0).max() / (high - low).max(), PIXELS / 2)
    frames = []
    for each in snapshots:
        assert each.track is not None
        track: dict[str, Any] = {"type": "scatter", "mode": "lines", "line": {"color": "green"}}
        track |= {
            "x": each.track[:, 0],
            "y": each.track[:, 1],
            "showlegend": False,
            "name": "centre",
        }
        frames.append(
            [*(fixed | at(0) for fixed, at in _on_one_mesh([each], scales, pixels)), track]
        )
    return [({"type": trace[0]["type"]}, trace.__getitem__) for trace in zip(*frames, strict=True)]


def _on_one_mesh(snapshots: list[Snapshot], scales: tuple, pixels: float) -> list[Trace]:
    """ρ as an image, under the walls and under μ as dots along the membrane."""
    domain, name = snapshots[0].domain, snapshots[0].mu_label[0]
    x, y, to_pixels = _pixels(domain, pixels)
    outside = np.where(to_pixels.sum(axis=1) > 0, 0, np.nan)
    places, peaks = _dots(domain)

    def rho(k: int) -> dict[str, Any]:
        values = to_pixels @ snapshots[k].rho[domain.node] + outside
        return {"z": _shown(values, scales[0]).reshape(len(y), len(x))}

    def mu(k: int) -> dict[str, Any]:
        marker = {"size": 5, "coloraxis": "coloraxis2"}
        return {"marker": marker | {"color": _shown(peaks(snapshots[k].mu), scales[1])}}

    image = {"type": "heatmap", "x": x, "y": y, "coloraxis": "coloraxis", "hoverongaps": False}
    dots = {"type": "scatter", "mode": "markers", "x": places[:, 0], "y": places[:, 1]}
    nodes = np.empty((domain.membrane_nodes.max() + 1, 2))
    nodes[domain.membrane_nodes] = domain.membrane
    return [
        (image | _hover("ρ", "z", scales[0]), rho),
        _lines(domain.walls, 1),
        _lines(domain.membrane, 7),
        (dots | {"showlegend": False} | _hover(name, "marker.color", scales[1]), mu),
        _peaks(snapshots, nodes, domain.weights[1], scales[1]),
    ]


def _lines(edges: Array, width: float) -> Trace:
    x, y = np.pad(edges, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    style = {"line": {"color": "grey", "width": width}, "showlegend": False, "hoverinfo": "skip"}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y} | style, lambda _: {}


def _surface(snapshots: list[Snapshot], scale: Any, layout: dict) -> list[Trace]:
    body = snapshots[0].domain
    points, facets, peaks = _thinned(body)
    eye = dict(zip("xyz", 2.1 * body.camera[2], strict=True))
    layout["scene"] = {"domain": {"x": [0, 0.45], "y": [0.25, 1]}, "aspectmode": "data"}
    layout["scene"] |= {"camera": {"eye": eye}, "uirevision": "kept"}
    fixed = dict(zip("xyzijk", (*points.T.astype("f4"), *facets.T.astype("i4")), strict=True))
    fixed |= {
        "type": "mesh3d",
        "coloraxis": "coloraxis2",
        "lighting": {"ambient": 0.4, "diffuse": 0.55},
    }
    fixed["lightposition"] = {"x": 0, "y": 0, "z": 0}  # beside the viewer
    fixed |= _hover(snapshots[0].mu_label[0], "intensity", scale)
    return [
        (fixed, lambda k: {"intensity": _shown(peaks(snapshots[k].mu), scale)}),
        _peaks(snapshots, body.skin, body.areas, scale),
    ]


def _peaks(snapshots: list[Snapshot], points: Array, weights: Array, scale: Any) -> Trace:
    """A larger dot on each peak that is too narrow to see."""
    solid = points.shape[1] == 3

    def dots(k: int) -> dict[str, Any]:
        peaks = narrow_peaks(points, mu := snapshots[k].mu, weights)
        marker = {"color": _shown(mu[peaks], scale).tolist(), "coloraxis": "coloraxis2"}
        marker |= {"size": 5 if solid else 12, "line": {"color": "black", "width": 1}}
        return dict(zip("xyz", points[peaks].T.tolist(), strict=False)) | {"marker": marker}

    fixed = {"type": "scatter3d" if solid else "scatter", "mode": "markers", "showlegend": False}
    return fixed | _hover(snapshots[0].mu_label[0], "marker.color", scale), dots


def _shown(values: Array, scale: Any) -> Array:
    """Plotly's colours are linear, so a logarithmic scale shows logarithms."""
    return (np.log10(np.maximum(values, 1e-30)) if scale.vmin else values).astype("f4")


def _hover(name: str, field: str, scale: Any) -> dict[str, str]:
    label = f"log₁₀ {name}" if scale.vmin else name
    return {"hovertemplate": f"{label} = %{{{field}:.3g}}<extra></extra>"}


def _colour_axis(scale: Any, colours: str, name: str, x: float) -> dict[str, Any]:
    low, high = _shown(np.array([scale.vmin, scale.vmax]), scale).tolist()
    name += "<br>(log<br>scale)" * bool(scale.vmin)
    bar = {"title": {"text": name}, "x": x, "y": 0.66, "len": 0.68, "thickness": 14}
    if scale.vmin:
        powers = np.arange(np.ceil(low), high + 1e-6)
        bar |= {"tickvals": powers.tolist(), "ticktext": [f"{10**power:g}" for power in powers]}
    return {"cmin": low, "cmax": high, "colorscale": colours, "colorbar": bar}


def _pixels(domain: Domain, count: float) -> tuple[Array, Array, Any]:
    """The x and y of an image with `count` pixels on its longer side, and the matrix onto them."""
    from scipy import sparse

    low, high = domain.points.min(axis=0), domain.points.max(axis=0)
    step = (high - low).max() / count
    x, y = (np.arange(a + step / 2, b + step / 2, step) for a, b in zip(low, high, strict=True))
    centres, corners = (
        np.stack(np.meshgrid(x, y), -1).reshape(-1, 2),
        domain.points[domain.elements],
    )
    tree = shapely.STRtree(shapely.polygons(corners))
    pixel, element = tree.query(shapely.points(centres), "intersects")
    pixel, first = np.unique(pixel, return_index=True)
    arms = corners[element[first]] - centres[pixel, None]
    areas = np.abs(np.linalg.det(arms[:, [[1, 2], [2, 0], [0, 1]]])) + np.finfo(float).tiny
    weights = areas / areas.sum(axis=1, keepdims=True)
    entries = weights.ravel(), (pixel.repeat(3), domain.elements[element[first]].ravel())
    return x, y, sparse.csr_array(entries, (len(centres), len(domain.points)))


def _clusters(points: Array, step: float, nodes: Array) -> tuple[Array, Array, Callable]:
    """Merges the points within each box of side `step` into one cluster.

    Returns the clusters' positions, the cluster of each point, and a function that takes μ to its
    highest value in each cluster, so that a narrow cap stays in view. `nodes` says which value of μ
    each point has.
    """
    cluster = np.unique(np.floor(points / step), axis=0, return_inverse=True)[1].ravel()
    order, counts = cluster.argsort(), np.bincount(cluster)
    starts = np.cumsum(counts) - counts
    places = np.add.reduceat(points[order], starts) / counts[:, None]
    return places, cluster, lambda mu: np.maximum.reduceat(mu[nodes[order]], starts)


def _dots(domain: Domain) -> tuple[Array, Callable]:
    """Evenly spaced dots along the membrane, and the function that takes μ onto them."""
    start, end = domain.membrane.transpose(1, 0, 2)
    step = (lengths := np.linalg.norm(end - start, axis=1)).sum() / DOTS
    counts = 2 + (2 * lengths / step).astype(int)
    edge = np.arange(len(counts)).repeat(counts)
    along = (np.arange(len(edge)) - np.searchsorted(edge, edge)) / (counts[edge] - 1)
    nodes = domain.membrane_nodes[edge, along.round().astype(int)]
    return _clusters(start[edge] + along[:, None] * (end - start)[edge], step, nodes)[::2]


def _thinned(body: Body) -> tuple[Array, Array, Callable]:
    """A surface of at most about `MOST_POINTS`: its points, its triangles, and μ's way onto it."""
    if len(body.skin) <= MOST_POINTS:
        return body.skin, body.facets, lambda mu: mu
    step = np.sqrt(body.areas.sum() / 4 / MOST_POINTS)  # `areas` sum to six times the area
    points, cluster, peaks = _clusters(body.skin, step, np.arange(len(body.skin)))
    facets = cluster[body.facets]
    return points, facets[(facets != np.roll(facets, 1, axis=1)).all(axis=1)], peaks
