"""Stacks: binary, labelled, or with grey edges."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fempol.errors import InputError, finite, listed, non_negative
from fempol.fields import Array, place
from fempol.readers.common.solids import NUCLEUS, Solid, Solids
from fempol.shapes.smoothing import PIXELS
from fempol.shapes.surfaces import Surface, check_nucleus
from fempol.shapes.voxels import body, cavities, contour, largest_piece, level_set

SPECK = 30  # voxels; anything smaller is no cell and no nucleus
SPECK_SHARE = 0.01  # and where blobs are not labelled, neither is this share of a typical one
GRAZE = 0.1  # a nucleus with no more than this share outside only touches the membrane
LOSS = 0.01  # a share of a cell's volume that matters
MEANINGS = ("labels", "blobs", "grey")

Box = tuple[slice, ...]


def stack_solids(
    stack: ArrayLike,
    spacing: tuple[float, float, float] = (1, 1, 1),
    nuclei: ArrayLike | None = None,
    smoothing: float | None = None,
    values: str | None = None,
    background: float | None = None,
) -> Solids:
    """The cells of a stack, in pixels: x is the column, y the row, and z the slice × dz/dx.

    Args:
        stack: By slice, row and column.
        spacing: (dz, dy, dx), of which only the ratios count.
        nuclei: A second stack, of nuclei, which are paired with cells by their overlap.
        smoothing: A length in pixels. The default takes out the voxels' steps.
        values: One of MEANINGS, if the stack's are not to be guessed.
        background: The value outside the cells. The default is 0, unless another surrounds them.
    """
    if values not in (None, *MEANINGS):
        raise InputError(f"a stack's values are one of {', '.join(MEANINGS)}, not {values!r:.60}")
    steps = np.array(spacing) / spacing[2]
    default = max(PIXELS, 2 / 3 * steps.max())
    width = default if smoothing is None else non_negative("smoothing", smoothing)

    solids = Solids()
    stack = _on_zero(_checked("the stack", stack), background, solids.notes)
    regions, names = _regions(stack, values, solids.notes)
    if not names:
        raise InputError(f"the stack is empty: it has no region of {SPECK} voxels or more")
    if nuclei is not None:
        if (nuclei := _checked("the stack of nuclei", nuclei)).shape != regions.shape:
            raise InputError(
                f"the stacks of cells and of nuclei differ in size: {regions.shape}, {nuclei.shape}"
            )
        nuclei = _regions(_on_zero(nuclei, None, []), None, [])[0]
    boxes = dict(enumerate(ndimage.find_objects(regions), 1))
    source = _Stack(regions, nuclei, steps, width)
    for region in _outermost(regions, {region: boxes[region] for region in names}):
        solids.cells[names[region]] = partial(source.solid, region, boxes[region])
    return solids


def _checked(name: str, stack: ArrayLike) -> Array:
    array = np.asarray(stack)
    if array.ndim != 3 or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"{name} must be numbers by slice, row and column, "
            f"not {array.dtype} of shape {array.shape}"
        )
    if not np.isfinite(array).all() or array.min() < 0:
        raise InputError(f"{name} has values that are negative or not finite; a mask has none")
    if array.min() > 0 and np.ptp(array.astype(float)) == 0:
        raise InputError(f"{name} is empty: all its voxels have the same value")
    return array


def _on_zero(stack: Array, background: float | None, notes: list[str]) -> Array:
    """The stack with 0 for its background."""
    if background is None:
        sides = [np.moveaxis(stack, axis, 0)[[0, -1]].ravel() for axis in range(3)]
        found, counts = np.unique(np.concatenate(sides), return_counts=True)
        framed = counts.max() > (0.5 if stack.min() else 0.9) * counts.sum()
        if background := framed and found[counts.argmax()].item():
            notes.append(
                f"the value {background:g} surrounds the stack, and is taken for background"
            )
    elif not (stack == finite("background", background)).any():
        raise InputError(f"no voxel has the background's value, {background:g}")
    if not background:
        return stack
    others = np.where(stack == background, 0, stack)
    return others if others.any() else stack == 0


def _regions(stack: Array, meaning: str | None, notes: list[str]) -> tuple[Array, dict[int, str]]:
    """The voxels by region from 1 up, and the names of the regions that are no specks."""
    found = np.unique(stack[stack > 0])
    if meaning is None:
        meaning = _guess(stack) if len(found) > 1 else "blobs"
        if meaning == "grey":
            notes.append(
                f"it is a mask with grey edges; the cell is what is over {found[-1] / 2:g}"
            )
    if meaning == "labels":
        if (found % 1).any():
            raise InputError("labels must be whole numbers; for a soft mask, give values='grey'")
        regions = np.searchsorted(found, stack, side="right").astype(np.int32)
        sizes = np.bincount(regions.ravel())[1:]
        if specks := [str(int(value)) for value in found[sizes < SPECK]]:
            notes.append(f"labels of under {SPECK} voxels are passed over: {listed(specks, 8)}")
        return regions, {i + 1: str(int(found[i])) for i in np.flatnonzero(sizes >= SPECK).tolist()}

    mask = stack > (stack.max() / 2 if meaning == "grey" else 0)
    regions, count = ndimage.label(mask, np.ones((3, 3, 3)))
    if not count:
        return regions, {}
    sizes = np.bincount(regions.ravel())[1:]
    typical = np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")
    kept = (np.flatnonzero(sizes >= max(SPECK, SPECK_SHARE * typical)) + 1).tolist()
    if len(kept) < count:
        notes.append(f"specks are passed over: {count - len(kept)}")
    if len(kept) == 1:
        return regions, {kept[0]: str(max(1, int(found[-1])))}
    return regions, {region: str(number) for number, region in enumerate(kept, 1)}


def _guess(stack: Array) -> str:
    """Labels fill regions. Grey values lie in a thin, uneven rim around the highest one."""
    inner, top = stack[:, 1:, 1:], stack.max()
    rim = (inner > 0) & (inner < top)
    even = (inner == stack[:, :-1, 1:]) & (inner == stack[:, 1:, :-1])
    if (rim & even).sum() >= 0.4 * rim.sum():
        return "labels"
    if (inner == top).sum() >= 0.25 * rim.sum():
        return "grey"
    raise InputError(
        "this looks like a grey image, not a mask: neighbouring voxels differ almost everywhere. "
        "Segment it first, or give values='grey' to cut it at half of its highest value"
    )


def _outermost(regions: Array, boxes: dict[int, Box]) -> list[int]:
    """The regions that no other encloses."""
    low, high = np.array([[(s.start, s.stop) for s in box] for box in boxes.values()]).T
    enclosed: set[int] = set()
    for k, (region, box) in enumerate(boxes.items()):
        if ((low > low[:, k, None]) & (high < high[:, k, None])).all(axis=0).any():
            crop = regions[box]
            holes = cavities(largest_piece(crop == region, corners=True)) > 0
            enclosed.update(set(np.unique(crop[holes]).tolist()) - {region})
    return [region for region in boxes if region not in enclosed]


@dataclass(frozen=True)
class _Stack:
    regions: Array
    nuclei: Array | None
    steps: Array  # a voxel's sides in pixels, along the axes of the arrays
    width: float  # of the smoothing

    def solid(self, region: int, box: Box) -> Solid:
        whole = self.regions[box] == region
        mask, notes = largest_piece(whole, corners=True), []
        corner = np.array([side.start for side in box])
        self._check_clear(mask, corner)
        holes = cavities(mask)
        filled = mask | (holes > 0)
        if (stray := (whole & ~filled).sum() / whole.sum()) > LOSS:
            notes.append(f"it is in pieces; all but the largest, {stray:.1%} of it, are left out")

        if self.nuclei is None:
            sizes = np.bincount(holes[holes > 0], minlength=1)
            large = sizes.max() >= max(SPECK, NUCLEUS * filled.sum())
            nucleus = holes == sizes.argmax() if large else None
        else:
            nucleus = _paired(self.nuclei[box], self._nucleus_sizes, filled, notes)
        pinholes = ((holes > 0) & ~whole & (True if nucleus is None else ~nucleus)).sum()
        if pinholes > LOSS * mask.sum():
            notes.append(
                f"cavities that are no nucleus are filled, "
                f"which adds {pinholes / mask.sum():.1%} to its volume"
            )

        margin = np.minimum(np.ceil(2 * self.width / self.steps).astype(int), mask.shape) + 2
        padded = partial(np.pad, pad_width=np.column_stack([margin, margin]))
        level, inside = self._smoothed("it", padded(filled), notes)
        membrane = contour(level, inside, corner - margin, self.steps)
        if nucleus is None:
            return Solid(membrane, None, notes)
        own = self._smoothed("its nucleus", padded(nucleus), notes)[0]
        room = np.where(inside, np.maximum(level, 0), -0.5)
        return Solid(membrane, self._within(membrane, room, own, corner - margin, notes), notes)

    @cached_property
    def _nucleus_sizes(self) -> Array:
        assert self.nuclei is not None
        return np.bincount(self.nuclei.ravel())

    def _check_clear(self, mask: Array, corner: Array) -> None:
        voxels = np.argwhere(mask) + corner
        cuts = {
            f"{end} {name}": voxels[voxels[:, axis] == index]
            for axis, name in enumerate(("slice", "row", "column"))
            for end, index in (("first", 0), ("last", self.regions.shape[axis] - 1))
        }
        if cuts := {side: cut for side, cut in cuts.items() if len(cut)}:
            if {"first slice", "last slice"} == cuts.keys():  # ImageJ calls any planes slices
                raise InputError(
                    "it is cut by the stack's edge, in the first slice and the last, so its "
                    'membrane is not closed. If the planes are frames, give axes="TYX"; if they '
                    "are slices, image a deeper volume"
                )
            middle = np.round(next(iter(cuts.values())).mean(axis=0))
            raise InputError(
                f"it is cut by the stack's edge, in the {' and the '.join(cuts)}, around (slice, "
                f"row, column) = {place(middle)}, so its membrane is not closed. Choose a cell "
                "that is clear of the edge or image a larger volume; if it really ends there, "
                "add a layer of background on that side"
            )

    def _smoothed(self, name: str, mask: Array, notes: list[str]) -> tuple[Array, Array]:
        """Its level set and body. Where smoothing would cut off a part, it is eased off."""
        for width in (self.width, self.width / 2, self.width / 4, 0):
            level = level_set(mask, width / self.steps)
            inside = body(level)
            reach = 2 * np.ceil(width / self.steps).astype(int) + 3
            lost = (mask & ~ndimage.maximum_filter(inside, reach)).sum()
            if lost <= LOSS * mask.sum() and inside.sum() > 0.9 * mask.sum():
                break
        if width < self.width:
            notes.append(f"{name} is so thin that it is smoothed over {width:.2g} pixels only")
        if lost:
            notes.append(
                f"{name} loses threads of {lost} voxels in all, which are too thin for a surface; "
                "a smaller smoothing may keep them"
            )
        return level, inside

    def _within(
        self, membrane: Surface, room: Array, level: Array, corner: Array, notes: list[str]
    ) -> Surface:
        """The nucleus, moved back by about a pixel where it touches the membrane."""
        for gap in (0.2, 0.3, 0.4):  # the membrane's level rises to a half over the smoothing
            trimmed = np.minimum(level, room - gap)
            if not (inside := body(trimmed)).any():
                break
            nucleus = contour(trimmed, inside, corner, self.steps)
            try:
                check_nucleus(membrane, nucleus)
            except InputError:
                continue
            if (loss := 1 - inside.sum() / body(level).sum()) > 0:
                notes.append(f"its nucleus touches the membrane, and is trimmed by {loss:.1%}")
            return nucleus
        raise InputError(
            "its nucleus leaves no room for cytoplasm around it; check its segmentation, "
            "or read the cell without it"
        )


def _paired(nuclei: Array, totals: Array, cell: Array, notes: list[str]) -> Array | None:
    """Within the cell, the largest nucleus that lies mainly in it. `totals` are their sizes."""
    found, overlap = np.unique(nuclei[cell], return_counts=True)
    sizes = totals[found]
    own = (found > 0) & (overlap >= SPECK) & (overlap > 0.4 * np.minimum(sizes, cell.sum()))
    if not own.any():
        notes.append("it has no nucleus in the stack of nuclei")
        return None
    best = np.where(own, overlap, 0).argmax()
    nucleus = (nuclei == found[best]) & cell
    if (outside := 1 - overlap[best] / sizes[best]) > GRAZE or overlap[best] > 0.95 * cell.sum():
        fault = f"lies {outside:.0%} outside it" if outside > GRAZE else "fills it"
        raise InputError(
            f"its nucleus {fault}; check that the two stacks are aligned and not swapped, "
            "or read the cell without its nucleus"
        )
    kept = largest_piece(nucleus, corners=True)
    if own.sum() > 1 or kept.sum() < (1 - LOSS) * nucleus.sum():
        notes.append("it has several nuclei, of which the largest is kept")
    return kept | (cavities(kept) > 0)
