"""Reads NumPy's arrays, in memory or in .npy files, as masks or as tables of coordinates."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError

from .common.options import OF_IMAGES, Options
from .common.shapes import Contents
from .common.source import head_of, parsing
from .images.decoding import raster_of
from .images.raster import Lazy, Raster
from .images.reading import read_mask
from .tables.layouts import WIDE, read_table
from .tables.rows import as_text

MAX_ENTRIES = 10_000_000  # of a table, which is read through text at about 100 bytes for each


def is_npy(path: Path) -> bool:
    return head_of(path, 6) == np.lib.format.MAGIC_PREFIX


def load_npy(path: Path) -> Lazy:
    """The file's array. Each part is mapped only while it is copied, so that no more is held."""
    if b"'|O'" in head_of(path):
        raise InputError(
            "this .npy file holds a Python pickle, as Cellpose's _seg.npy does, which could run "
            "code and is never read; save the mask as PNG, TIFF or a plain array"
        )

    @parsing("a .npy file")  # mapping fails, and allocates nothing, if the header lies
    def mapped() -> Any:
        return np.load(path, mmap_mode="r", allow_pickle=False)

    return Lazy(mapped().shape, mapped().dtype, lambda index: np.array(mapped()[index]))


def mask_in(array: Any, options: Options) -> Raster | None:
    """The array as a raster, or None if it is so narrow that it can only be a table."""
    shape = array.shape
    if array.dtype.names and len(shape) == 1:
        return None
    if array.dtype.kind not in "biuf" or len(shape) < 2 or not all(shape):
        raise InputError(
            f"an array of {array.dtype} with the shape {shape} is no mask or table of points"
        )
    if len(shape) == 2 and (min(shape) < WIDE or (options.columns and not options.inherited)):
        return None
    options.allow("a mask", *OF_IMAGES)
    return raster_of(array)


def read_array(array: Any, options: Options) -> Contents:
    if (raster := mask_in(array, options)) is not None:
        return read_mask(raster, options)
    if (count := math.prod(array.shape)) > MAX_ENTRIES:
        raise InputError(f"the table has {count:,} entries, and the limit is {MAX_ENTRIES:,}")
    header = [array.dtype.names] if array.dtype.names else []
    return read_table(as_text([*header, *np.ma.filled(array[:], 0).tolist()]), options)
