"""A mask's connected regions, and which of them lie in or against which."""

import numpy as np
from scipy import ndimage

from fempol.errors import InputError
from fempol.fields import Array
from fempol.shapes.voxels import cavities

SPECK = 10  # pixels; anything smaller is no cell
MAX_REGIONS = 200_000

Box = tuple[slice, slice]


class Regions:
    """Pixels of one value that touch, numbered from 1. Arrays over regions begin with a dummy."""

    def __init__(self, values: Array, background: int, connectivity: int = 2) -> None:
        from skimage.measure import label

        self.pixels, count = label(
            values, background=background, connectivity=connectivity, return_num=True
        )
        if count > MAX_REGIONS:
            raise InputError(f"this is noise or a photograph, not a mask: it has {count:,} regions")
        self.value = np.zeros(count + 1, values.dtype)
        self.value[self.pixels] = values
        self.measure()

    def measure(self) -> None:
        """To be called after `pixels` has changed."""
        self.sizes = np.bincount(self.pixels.ravel(), minlength=len(self.value))
        self.sizes[0] = 0
        self.boxes: dict[int, Box] = dict(enumerate(ndimage.find_objects(self.pixels), 1))
        self.large = np.flatnonzero(self.sizes >= SPECK).tolist()
        self.enclosed: set[int] = set()
        for region in self.large:
            crop = self.pixels[self.boxes[region]]
            if (inside := cavities(crop == region) > 0).any():
                self.enclosed.update(np.unique(crop[inside]).tolist())

    def outermost(self) -> list[int]:
        """The regions that are no specks, and that no other encloses."""
        return [region for region in self.large if region not in self.enclosed]

    def neighbours(self, region: int) -> dict[int, float]:
        """The share of the region's surroundings that each other takes up, the largest first."""
        box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in self.boxes[region])
        crop = self.pixels[box]
        mask = (crop == region) | (cavities(crop == region) > 0)
        found, counts = np.unique(crop[ndimage.binary_dilation(mask) & ~mask], return_counts=True)
        order = np.argsort(-counts)
        return {int(found[k]): counts[k] / counts.sum() for k in order if found[k]}
