"""Lit surfaces. They are projected here, which is quicker than 3D axes and suits any panel."""

from typing import Any

import numpy as np

from fempol.fields import Array

from .domains import Body

SURFACE_COLOURS = "YlOrRd"  # pale where there is little, so that the shading shows the shape
NARROW = 30  # a peak this many times the mean covers under a thirtieth of the membrane
_LIGHT = np.array([-0.3, 0.4, 0.866])


def lit(colours: Any, normals: Array, camera: Array) -> Array:
    """Darkens the colours of faces or points by how far their normals turn from the light."""
    lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    light = 0.5 + 0.5 * np.maximum(normals @ camera.T @ _LIGHT / lengths, 0)
    return colours * np.column_stack([light, light, light, np.ones(len(light))])


def draw_faces(axes: Any, corners: Array, colours: Any, camera: Array, **style: Any) -> Any:
    """Draws outward triangles, each in one colour, and leaves out those that face away."""
    from matplotlib.collections import PolyCollection
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    colours, seen = lit(colours, normals, camera), corners @ camera.T
    style = {"linewidths": 0, "antialiased": "edgecolors" in style, "rasterized": True} | style
    if axes.name == "3d":
        return axes.add_collection3d(Poly3DCollection(corners, facecolors=colours, **style))
    order = _back_to_front(seen)
    faces = PolyCollection(list(seen[order, :, :2]), facecolors=colours[order], **style)
    return axes.add_collection(faces)


def draw_membrane(axes: Any, body: Body, colours: Array, camera: Array) -> Any:
    """Draws a solid's membrane, with one of `colours` at each of its points."""
    from matplotlib.collections import TriMesh
    from matplotlib.tri import Triangulation

    if axes.name == "3d":
        return draw_faces(axes, body.skin[body.facets], colours[body.facets].mean(axis=1), camera)
    seen = body.skin @ camera.T
    facets = body.facets[_back_to_front(seen[body.facets])]
    artist = TriMesh(
        Triangulation(seen[:, 0], seen[:, 1], facets),
        facecolors=lit(colours, body.normals, camera),
        rasterized=True,
    )
    return axes.add_collection(artist, autolim=False)


def narrow_peaks(points: Array, values: Array, weights: Array) -> list[int]:
    """The highest point of each peak that is too narrow to be seen, from the lowest peak up."""
    reach = 0.04 * np.ptp(points, axis=0).max()
    peaks: list[int] = []
    waiting = values > NARROW * np.average(values, weights=weights)
    while waiting.any() and len(peaks) < 20:
        peaks.append(int(np.where(waiting, values, -np.inf).argmax()))
        waiting &= np.linalg.norm(points - points[peaks[-1]], axis=1) > reach
    return peaks[::-1]


def _back_to_front(seen: Array) -> Array:
    """The triangles that face the viewer, from the furthest to the nearest."""
    order = seen[..., 2].sum(axis=1).argsort()
    return order[np.linalg.det(seen[order, 1:, :2] - seen[order, :1, :2]) > 0]


def projected(axes: Any, points: Array, camera: Array) -> Array:
    """The points as the camera sees them, or unchanged for Matplotlib's own 3D axes."""
    return points if axes.name == "3d" else points @ camera[:2].T


def frame_view(axes: Any, points: Array, camera: Array) -> None:
    """Sets the limits around the points, and draws x, y and z axes that also give the scale."""
    from matplotlib.ticker import MaxNLocator

    seen = projected(axes, points, camera)
    low, high = seen.min(axis=0), seen.max(axis=0)
    if axes.name == "3d":
        axes.set(xlabel="x", ylabel="y", zlabel="z")
        axes.set(**{f"{x}lim": ends for x, *ends in zip("xyz", low, high, strict=True)})
        axes.set_aspect("equal")
        axes.view_init(*np.degrees([np.arcsin(camera[2, 2]), np.arctan2(*camera[2, 1::-1])]))
        return
    size = (high - low).max()
    length = np.diff(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(0, size))[0]
    tips = length * camera[:2].T
    origin = low - 0.03 * size - np.maximum(tips.max(axis=0), 0) / 2
    for name, tip in zip("xyz", tips, strict=True):
        axes.plot(*np.transpose([origin, origin + tip]), color="0.3", linewidth=1)
        beyond = 6 * tip / max(np.linalg.norm(tip), 1e-9 * size)
        style = {"ha": "center", "va": "center", "fontsize": "small", "color": "0.3"}
        axes.annotate(name, origin + tip, beyond, textcoords="offset points", **style)
    low, high = origin + np.minimum(tips.min(axis=0), 0) - 0.05 * size, high + 0.05 * size
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[])
    axes.set_frame_on(False)
    axes.set_xlabel(f"each axis is {length:g} long", fontsize="small", color="0.3", loc="left")
