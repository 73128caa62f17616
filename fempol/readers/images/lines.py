"""Finds the lines in a mask: drawn outlines, a class for the cells' borders, and a frame.

Lines are filled plane by plane, which serves a closed 3D membrane and a stack of outlines alike.
Whether something is a line is judged in the plane that shows most of it.
"""

import numpy as np
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import Journal

from .values import Image, commonest, rim

LINE = 2.3  # pixels; pens of one and two pixels draw less than this, and no cytoplasm is so thin
LONG = 100  # pixels; a shorter line is a speck, and no attempt at an outline
GAP = 4  # pixels; a hand that misses the start of an outline leaves up to twice this
HOLLOW = 0.55  # a drawn outline leaves more than this share of its cell's area empty
THICK = 0.3  # a very thick pen leaves this share, which a large nucleus may take up too
EVEN = 0.2  # the width of a pen's line varies by this share, with its slant across the pixels
MOST = 0.8  # the share of a line's length that must show a property; junctions and tips do not
FEW = 0.05  # the share of a line's pixels that may break any rule, at its ends and crossings
ROUND = 0.04  # the radius of a circle of pixels varies by less than this share
CLASSES = 4  # values up to this are counted off: inside, then its border or nucleus


def without_lines(
    image: Image, background: int, options: Options, journal: Journal
) -> tuple[Array, Array | None]:
    """The values with outlines filled and borders taken out, and the pixels of those lines."""
    values = image.values
    if options.values == "outlines":
        return _filled(values, background)
    borders = [image.value(text) for text in options.classes.get("border", [])]
    if options.values in (None, "grey"):
        foreground = values != background
        if _are_outlines(foreground):
            journal.doubt(
                'its lines are taken for the outlines of cells; values="blobs" reads them as '
                "cytoplasm"
            )
            return _filled(values, background)
        if values[foreground].min() < values[foreground].max():
            borders = _border_class(image, background, journal)
        elif foreground.sum() > LONG and is_thin(foreground, LINE):
            raise InputError(
                "the mask has only thin lines, and as outlines they enclose no cell; close them, "
                'or give values="blobs"'
            )
    if not borders:
        return values, None
    border = np.isin(values, borders)
    return np.where(border, background, values), border


def is_thin(mask: Array, width: float) -> bool:
    """Whether next to none of the mask is wider than this many pixels within its planes."""
    core = ndimage.minimum_filter(mask, int(width) + 1, mode="constant", axes=(-2, -1))
    return bool(core.sum() < FEW * mask.sum())


def widest(mask: Array) -> tuple[int, ...]:
    """The index of the plane in which the mask is largest. It is () for a 2D mask."""
    return tuple(map(int, np.unravel_index(mask.sum(axis=(-2, -1)).argmax(), mask.shape[:-2])))


def pen_width(line: Array, inside: Array) -> float:
    """The width in pixels of a 2D line that runs evenly around `inside`, or else infinity.

    It is measured from the inner edge, and then from the outer: walls between cells spoil the
    first measure, and protrusions that the pen fills spoil the second.
    """
    if not inside.any() or inside.sum() < THICK * (inside | line).sum():
        return np.inf
    line, inside = np.pad(line, 1), np.pad(inside, 1)
    outside = ~line & ~inside
    for start, end in ((inside, outside), (outside, inside)):
        across = ndimage.distance_transform_edt(~end)[line & ndimage.binary_dilation(start)]
        middle = np.median(across) if len(across) else 0
        if middle and (even := abs(across - middle) <= max(1, EVEN * middle)).mean() >= MOST:
            return across[even].mean()
    return np.inf


def is_open_ring(mask: Array) -> bool:
    """Whether a 2D region is an even line that a gap of a few pixels keeps from closing."""
    if mask.mean() > 1 - HOLLOW:
        return False
    closed = ndimage.binary_closing(np.pad(mask, GAP), np.ones((3, 3)), iterations=GAP)
    inside = _faces(closed) > 0
    return bool(inside.sum() > mask.sum() and pen_width(closed, inside) < np.inf)


def _in_plane(mask: Array, connectivity: int) -> Array:
    """Labels the pieces of each plane on its own."""
    structure = np.zeros((3,) * mask.ndim, bool)
    structure[(1,) * (mask.ndim - 2)] = ndimage.generate_binary_structure(2, connectivity)
    return ndimage.label(mask, structure)[0]


def _faces(lines: Array) -> Array:
    """A positive label for each space that the lines enclose within a plane, and 0 elsewhere."""
    spaces = _in_plane(~np.pad(lines, [(0, 0)] * (lines.ndim - 2) + [(1, 1)] * 2), 1)
    return np.where(spaces == spaces[..., :1, :1], 0, spaces)[..., 1:-1, 1:-1]


def _outermost(lines: Array, faces: Array) -> Array:
    """The lines that no other line encloses."""
    outside = ~lines & (faces == 0)
    reached = ndimage.maximum_filter(outside, 3, mode="constant", cval=1, axes=(-2, -1))
    strokes = _in_plane(lines, 2)
    return np.isin(strokes, strokes[reached & lines])


def _are_outlines(foreground: Array) -> bool:
    """Whether the foreground is lines of even width around cells.

    A thick ring around a single hole could be cytoplasm around a nucleus, and is left as that if it
    is round or the hole is small. `masks` warns of those.
    """
    if not (faces := _faces(foreground)).any():
        return False
    plane = widest(faces > 0)
    outer = _outermost(foreground[plane], faces[plane])
    inside = _faces(outer) > 0
    hollow = inside.sum() >= HOLLOW * (inside | outer).sum()
    if (width := pen_width(outer, inside)) <= LINE or np.isinf(width):
        return width <= LINE or (hollow and is_thin(outer, LINE))  # cut cells leave loose ends
    edge = np.argwhere(outer & ndimage.binary_dilation(inside))
    radii = np.linalg.norm(edge - edge.mean(axis=0), axis=1)
    return _separates(outer, inside) or (hollow and radii.std() > ROUND * radii.mean())


def _filled(values: Array, background: int) -> tuple[Array, Array]:
    """What the outlines enclose, in their own values, and the lines that belong to those cells."""
    faces = _faces(values != background)
    outer = _outermost(values != background, faces)
    numbers, first = np.unique(faces, return_index=True)
    above = np.maximum(first - faces.shape[-1], 0)  # a face's first pixel lies under its own line
    fill = np.full(faces.max() + 1, background, values.dtype)
    fill[numbers] = np.where(outer.flat[above] & (numbers > 0), values.flat[above], background)
    cells = np.where(fill[faces] != background, faces, 0)
    # A skeleton's lines, one pixel wide, lie between cells, and are part of neither.
    sides = {"footprint": ndimage.generate_binary_structure(2, 1), "axes": (-2, -1)}
    low = ndimage.minimum_filter(np.where(cells > 0, cells, cells.max() + 1), **sides)
    shared = outer & (ndimage.maximum_filter(cells, **sides) > low)
    return fill[faces], outer & (values.ndim > 2 or shared.sum() < FEW * outer.sum())


def _border_class(image: Image, background: int, journal: Journal) -> list[int]:
    """The value that is only an even line along the others, in a list that may be empty."""
    above, below = image.values[..., 1:, :], image.values[..., :-1, :]
    plane = widest((above != below) & (above != background) & (below != background))
    values, differ = image.values[plane], above[plane] != below[plane]
    at_edges = commonest(np.r_[above[plane][differ], below[plane][differ]])
    for value in (v for v, share in at_edges.items() if share >= 2 * FEW and v != background):
        line = values == value
        rest = ~line & (values != background)
        outside, around = values == background, ndimage.binary_dilation(rest)
        along, hollow = (around & line).sum(), rest.sum() / (rest | line).sum()
        wraps = (
            (around & outside).sum() < along < 2 * (ndimage.binary_dilation(line) & outside).sum()
        )
        width = pen_width(line, rest) if wraps else line.sum() / max(along, 1)
        walls = width < (np.inf if wraps else 2 * LINE) and _separates(line, rest)
        others = np.unique(values[rest])
        if np.isinf(width) or not (wraps or (walls and (len(others) < 3 or along > LONG))):
            continue  # a cell of its own, even a sliver among labels, or uneven cytoplasm
        # Where classes are counted off, cytoplasm comes before its nucleus, and a border after.
        counted = not image.coloured and max(value, others[-1]) <= CLASSES
        before, after = counted and value < others[0], counted and value > others[0]
        thin = width <= (LINE - 1 if before else LINE)
        if thin or (not before and (walls or len(others) > 2 or (after and hollow >= HOLLOW))):
            journal.doubt(
                f"the value {image.name(value)} is an even line, and is taken for the cells' "
                'border; values="labels", or naming the classes in values=, says otherwise'
            )
            return [value]
        if not before or width <= LINE + 1:
            journal.doubt(
                f"the value {image.name(value)} is read as thin cytoplasm; if it is the cells' "
                f'border or outline, give values="border={image.name(value)}"'
            )
    return []


def _separates(line: Array, cells: Array) -> bool:
    """Whether the line is a wall between cells that would otherwise be one."""
    return ndimage.label(cells)[1] > ndimage.label(cells | line)[1]


def without_frame(values: Array) -> Array | None:
    """The mask without a thin line that was drawn around each whole plane, if it has one."""
    plane = values[tuple(n // 2 for n in values.shape[:-2])]
    ink, width = plane[0, 0], 0
    while width < min(LINE, min(plane.shape) // 4 - 1) and (rim(plane) == ink).all():
        plane, width = plane[1:-1, 1:-1], width + 1
    if not 0 < width < LINE or np.mean(rim(plane) != ink) < MOST:
        return None
    # Zeros around a cell are its background, unless they are the ink of other lines too.
    drawn = (plane == ink).sum() > max(plane.shape) / 2 and is_thin(plane == ink, LINE)
    if not (drawn or (ink and np.mean(rim(plane) == 0) > MOST)):
        return None
    margins = [(0, 0)] * (values.ndim - 2) + [(width, width)] * 2
    return np.pad(values[..., width:-width, width:-width], margins, "edge")
