"""Pictures of outlines and meshes, without fields."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempol.fields import Array
from fempol.polyhedra import outer_faces

from .canvas import figure_or_axes, finish, frame, new_figure
from .domains import Body, Domain
from .surface import draw_faces, frame_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def outlines(loops: list[Array], y_down: bool, path: str | Path | None, axes: Any) -> "Figure":
    """Draws a 2D cell from the polygons of its membrane and of any nucleus."""
    figure, axes = figure_or_axes((4.5, 4), path, axes)
    for loop, colours in zip(loops, (("#dbe9f6", "C0"), ("white", "k")), strict=False):
        axes.fill(*loop.T, facecolor=colours[0], edgecolor=colours[1])
    frame(axes, loops[0], y_down)
    return finish(figure, path)


def surfaces(parts: list[tuple[Array, Array]], path: str | Path | None, axes: Any) -> "Figure":
    """Draws a solid cell. `parts` are the points and triangles of its membrane and any nucleus."""
    from matplotlib.colors import to_rgba

    figure, axes = figure_or_axes((4.5, 4), path, axes)
    (points, facets), none = parts[0], np.empty((0, 4), int)
    camera = Body(points, none, np.arange(len(points)), facets, none).camera
    shades = to_rgba("#a9cbea", 0.65 if parts[1:] else 1), to_rgba("0.4")
    for (corners, triangles), shade in reversed(list(zip(parts, shades, strict=False))):
        draw_faces(axes, corners[triangles], np.array(shade), camera)
    frame_view(axes, points, camera)
    return finish(figure, path)


def _draw_cutaway(axes: Any, body: Body) -> None:
    """Draws a solid mesh without the quarter that faces the viewer, so its tetrahedra show."""
    from matplotlib.colors import to_rgba_array

    along, _, up = ((body.points[body.tetrahedra].mean(axis=1) - body.centre) @ body.axes.T).T
    faces = outer_faces(body.tetrahedra[(along < 0) | (up < 0)])
    kind = np.isin(faces, body.membrane_nodes).all(axis=1) + 2 * np.isin(faces, body.walls).all(
        axis=1
    )
    shades = to_rgba_array(["white", "#a9cbea", "0.55", "#a9cbea"])[kind]
    draw_faces(axes, body.points[faces], shades, body.camera, edgecolors="0.3", linewidths=0.2)
    frame_view(axes, body.skin, body.camera)


def mesh(
    domain: Domain | Body,
    originals: list[Array],
    title: str,
    path: str | Path | None,
    axes: Any = None,
) -> "Figure":
    """A mesh's elements and its membrane, with any closed polygons that they were made from."""
    from matplotlib.collections import LineCollection

    figure, axes = figure_or_axes((8, 7.5) if originals else (5.5, 5), path, axes)
    axes.set_title(title, parse_math=False)
    if isinstance(domain, Body):
        _draw_cutaway(axes, domain)
        return finish(figure, path)
    if domain.is_line:
        axes.plot(domain.points[:, 0], 0 * domain.points[:, 0], "|-", color="0.55")
        axes.set(xlabel="x (the membrane is at 0)", yticks=[])
        return finish(figure, path)
    axes.triplot(domain.triangulation, color="0.55", linewidth=0.3)
    axes.add_collection(LineCollection(list(domain.membrane), colors="C0", label="membrane"))
    if len(domain.walls):
        axes.add_collection(LineCollection(list(domain.walls), colors="k", label="wall"))
    for i, outline in enumerate(originals):
        label = None if i else "original outline"
        axes.plot(*np.vstack([outline, outline[:1]]).T, color="C3", linewidth=0.7, label=label)
    frame(axes, domain.points, domain.y_down)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    return finish(figure, path)


def cells_in_place(
    loops: list[Array], values: Array, name: str, caps: Array, y_down: bool, path: Path
) -> None:
    """Cells where they lie in their image, coloured by a value or else grey, and their caps."""
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    corners = np.concatenate(loops)
    width, height = np.ptp(corners, axis=0)
    figure = new_figure((9, float(np.clip(7.5 * height / width, 3, 10)) + 0.8), path)
    axes, colours = figure.add_subplot(), colormaps["viridis"].with_extremes(bad="0.85")
    patches = PolyCollection(
        loops, array=np.ma.masked_invalid(values), cmap=colours, edgecolors="0.3", linewidths=0.4
    )
    axes.add_collection(patches)
    if np.isfinite(values).any():
        figure.colorbar(patches, ax=axes, label=name, shrink=0.8)
    if len(caps):  # a dot's area is the cap's share
        across = (
            500 * np.median([np.ptp(loop, axis=0).min() for loop in loops]) / max(width, height)
        )
        area = np.clip(across / 3, 2.5, 9) ** 2  # in points
        style: dict[str, Any] = {
            "color": "red",
            "edgecolors": "white",
            "linewidths": 0.5,
            "zorder": 3,
        }
        axes.scatter(caps[:, 0], caps[:, 1], s=area * caps[:, 2], **style)
    remarks = ["red dots are caps, by their share"] * bool(len(caps))
    remarks += [f"grey cells have no {name}"] * bool(np.isnan(values).any())
    axes.set_title("; ".join(remarks), fontsize="medium")
    frame(axes, corners, y_down)
    finish(figure, path)
