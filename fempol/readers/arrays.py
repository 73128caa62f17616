"""NumPy's arrays, in memory or in .npy files."""

from pathlib import Path

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array

from .common.options import OF_IMAGES, Options
from .common.shapes import Contents
from .common.source import head_of, parsing
from .images.decoding import raster_of
from .images.masks import read_mask
from .images.volumes import Volume, volume_of
from .tables.layouts import WIDE, read_table
from .tables.rows import as_text


def is_npy(path: Path) -> bool:
    return head_of(path, 6) == np.lib.format.MAGIC_PREFIX


def load_npy(path: Path) -> Array:
    if b"'|O'" in head_of(path):
        raise InputError(
            "this .npy file holds a Python pickle, as Cellpose's _seg.npy does, which could run "
            "code and is never read; save the mask as PNG, TIFF or a plain array"
        )
    with parsing("a .npy file"):  # mapping fails, and allocates nothing, if the header lies
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False))


def read_array(array: Array, options: Options) -> Contents | Volume:
    """A mask, unless the array is so narrow that it can only be a table of coordinates."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array, 0)
    if array.dtype.names and array.ndim == 1:
        return read_table(as_text([array.dtype.names, *array.tolist()]), options)
    if array.dtype.kind not in "biuf" or array.ndim < 2 or not array.size:
        raise InputError(
            f"an array of {array.dtype} with the shape {array.shape} is no mask or table of points"
        )
    if array.ndim == 2 and (min(array.shape) < WIDE or (options.columns and not options.inherited)):
        return read_table(as_text(array.tolist()), options)
    options.allow("a mask", *OF_IMAGES)
    raster = raster_of(array)
    return volume_of(raster, options) or read_mask(raster, options)
