"""A map of a solid cell's whole membrane, on which no cap can hide.

Each point of the membrane is placed by its direction from the cell's centre, in Hammer's equal-area
projection. The cell is first stretched until it is about round, so that a long one fills the map
evenly. Where the membrane folds, several points have one direction, and the highest value is shown.
"""

from typing import Any

import numpy as np

from fempol.fields import Array

from .canvas import add_colour_bar, colours
from .domains import Body
from .surface import SURFACE_COLOURS, narrow_peaks

HEIGHT = 150  # of the map, in pixels; it is twice as wide
SAMPLES = 300_000  # points of the membrane: about eight for each pixel


def on_map(body: Body, points: Array) -> Array:
    """Where points of the membrane lie on the map, an ellipse with the semi-axes 2 and 1.

    The middle of the map is the body's aim.
    """
    arms = (body.skin - body.centre) @ body.axes.T
    # This triangular matrix evens out the membrane's second moments, and keeps the first axis.
    stretch = np.linalg.cholesky(np.linalg.inv(arms.T * body.areas @ arms))
    ahead, east, north = ((points - body.centre) @ body.axes.T @ stretch).T
    longitude, latitude = np.arctan2(east, ahead), np.arctan2(north, np.hypot(ahead, east))
    divisor = np.sqrt(1 + np.cos(latitude) * np.cos(longitude / 2))
    x, y = 2 * np.cos(latitude) * np.sin(longitude / 2), np.sin(latitude)
    return np.column_stack([x, y]) / divisor[:, None]


def _pixels(body: Body, mu: Array) -> Array:
    """The highest μ in each pixel of the map. A pixel without a sample takes the nearest one's."""
    from scipy.ndimage import distance_transform_edt

    a, b, c = body.skin[body.facets.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    facets = body.facets.repeat(np.ceil(SAMPLES * areas / areas.sum()).astype(int), axis=0)
    weights = np.random.default_rng(0).dirichlet(np.ones(3), len(facets))
    points = np.vstack([np.einsum("sk,skd->sd", weights, body.skin[facets]), body.skin])
    values = np.r_[(weights * mu[facets]).sum(axis=1), mu]

    column, row = ((on_map(body, points) + np.array([2, 1])) * (HEIGHT / 2 - 1e-9)).astype(int).T
    image = np.full((HEIGHT, 2 * HEIGHT), -np.inf)
    np.maximum.at(image, (row, column), values)
    nearest = distance_transform_edt(np.isinf(image), return_distances=False, return_indices=True)
    return image[tuple(nearest)]


def draw_map(axes: Any, body: Body, mu: Array, label: str, scale: Any) -> None:
    """μ on the whole membrane, with a dot on each peak that is too narrow to be seen."""
    from matplotlib.patches import Ellipse

    style = {"cmap": colours(SURFACE_COLOURS), "norm": scale}
    image = axes.imshow(_pixels(body, mu), origin="lower", extent=(-2, 2, -1, 1), **style)
    image.set_clip_path(axes.add_patch(Ellipse((0, 0), 4, 2, fill=False, edgecolor="0.3")))
    peaks = narrow_peaks(body.skin, mu, body.areas)
    axes.scatter(*on_map(body, body.skin[peaks]).T, s=30, c=mu[peaks], zorder=3, **style)
    axes.set(xlim=(-2.05, 2.05), ylim=(-1.05, 1.05), xticks=[], yticks=[])
    axes.set_frame_on(False)
    remark = "by direction from the cell's centre; the rim is the far side"
    axes.set_xlabel(remark, fontsize="small", color="0.3")
    add_colour_bar(axes, image, label, shrink=0.75)
