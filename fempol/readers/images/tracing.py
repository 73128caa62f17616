"""Traces the pixels of one cell into an outline, or its voxels into a smooth closed surface."""

from functools import partial

import numpy as np
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array, place
from fempol.readers.common.shapes import LOSS, Shape, Voxels
from fempol.shapes.smoothing import PIXELS
from fempol.shapes.surfaces import Surface, check_nucleus
from fempol.shapes.voxels import Source, body, contour, level_set, with_source

# Where a nucleus touches the membrane, it is cut back to each of these values of the membrane's
# level set in turn. That rises from 0 to a half over the smoothing length, so the gap is a pixel.
GAPS = (0.2, 0.3, 0.4)
KEPT = 0.9  # smoothing keeps the volume, so if less than this share is left, the cell is too thin


def traced(
    cell: Array, nucleus: Array | None, corner: Array, size: tuple[int, ...], notes: list[str]
) -> Shape:
    """The shape of a cell whose masks begin at `corner` of an image with this size.

    A solid cell stays voxels until `surfaces` is called, since its nucleus may be in another file.
    """
    sides = [
        f"{end} {name}"
        for name, start, length, n in zip(
            ("slice", "row", "column")[-cell.ndim :], corner, cell.shape, size, strict=True
        )
        for end, cut in (("first", start == 0), ("last", start + length == n))
        if cut
    ]
    if cell.ndim == 3:
        footprint = _ring(cell.max(axis=0), corner[1:], "high")
        inner = None if nucleus is None else Voxels(nucleus, corner, footprint)
        return Shape(Voxels(cell, corner, footprint), inner, notes, sides)
    if sides:
        notes.append("it touches the image's border, which becomes part of its membrane")
    ring = None if nucleus is None else _ring(nucleus, corner, "low")
    return Shape(_ring(cell, corner, "high"), ring, notes, sides)


def _ring(mask: Array, corner: Array, connected: str) -> Array:
    """The outline as (column, row), halfway between the centres of pixels inside and outside."""
    from skimage.measure import find_contours

    contours = find_contours(np.pad(mask, 1).astype(float), 0.5, fully_connected=connected)
    return (min(contours, key=lambda ring: ring[:, 0].min()) + corner - 1)[:, ::-1]


def surfaces(shape: Shape, steps: Array, smoothing: float | None) -> list[Surface]:
    """A solid cell's membrane and any nucleus, in pixels. Notes are added to the shape's.

    `steps` are a voxel's sides (dz, dy, dx) in pixels. By default the smoothing takes out the
    steps between voxels, also those between slices.
    """
    cell, nucleus = shape.membrane, shape.nucleus
    assert isinstance(cell, Voxels)
    if shape.cut:
        raise InputError(_why_open(cell, shape.cut))
    width = max(PIXELS, 2 / 3 * steps.max()) if smoothing is None else smoothing
    margin = np.minimum(np.ceil(2 * width / steps).astype(int), cell.mask.shape) + 2
    padded = partial(np.pad, pad_width=np.column_stack([margin, margin]))
    field, inside = _smoothed("it", padded(cell.mask), width, steps, shape.notes)
    membrane = contour(field, inside, cell.corner - margin, steps)
    membrane = with_source(membrane, Source(cell.mask, cell.corner, steps, width))
    if not isinstance(nucleus, Voxels):
        return [membrane]

    own, whole = _smoothed("its nucleus", padded(nucleus.within(cell)), width, steps, shape.notes)
    room = np.where(inside, np.maximum(field, 0), -0.5)
    for gap in GAPS:
        trimmed = np.minimum(own, room - gap)
        if not (inside := body(trimmed)).any():
            break
        surface = contour(trimmed, inside, cell.corner - margin, steps)
        try:
            check_nucleus(membrane, surface)
        except InputError:
            continue
        if (loss := 1 - inside.sum() / whole.sum()) > 0:
            shape.notes.append(f"its nucleus touches the membrane, and is trimmed by {loss:.1%}")
        return [membrane, surface]
    raise InputError(
        "its nucleus leaves no room for cytoplasm around it; check its segmentation, "
        "or read the cell without it"
    )


def _why_open(cell: Voxels, sides: list[str]) -> str:
    if sides == ["first slice", "last slice"]:  # ImageJ calls any planes slices
        return (
            "it is cut by the stack's edge, in the first slice and the last, so its membrane is "
            'not closed. If the planes are frames, give axes="TYX"; if they are slices, image a '
            "deeper volume"
        )
    end, name = sides[0].split()
    voxels = np.argwhere(cell.mask) + cell.corner
    along = voxels[:, ("slice", "row", "column").index(name)]
    middle = voxels[along == (along.min() if end == "first" else along.max())].mean(axis=0)
    return (
        f"it is cut by the stack's edge, in the {' and the '.join(sides)}, around (slice, row, "
        f"column) = {place(middle.round())}, so its membrane is not closed. Choose a cell that is "
        "clear of the edge or image a larger volume; if it really ends there, add a layer of "
        "background on that side"
    )


def _smoothed(
    name: str, mask: Array, wanted: float, steps: Array, notes: list[str]
) -> tuple[Array, Array]:
    """A mask's level set and the voxels inside it, smoothed less if that would cut off a part."""
    for width in (wanted, wanted / 2, wanted / 4, 0):
        field = level_set(mask, width / steps)
        inside = body(field)
        reach = 2 * np.ceil(width / steps).astype(int) + 3
        lost = (mask & ~ndimage.maximum_filter(inside, reach)).sum()
        if lost <= LOSS * mask.sum() and inside.sum() > KEPT * mask.sum():
            break
    if width < wanted:
        notes.append(f"{name} is so thin that it is smoothed over {width:.2g} pixels only")
    if lost:
        notes.append(
            f"{name} loses threads of {lost} voxels in all, which are too thin for a surface; "
            "a smaller smoothing may keep them"
        )
    return field, inside
