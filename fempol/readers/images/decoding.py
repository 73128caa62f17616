"""PNG files, TIFF files and arrays as rasters."""

from pathlib import Path

import numpy as np

from fempol.fields import Array
from fempol.readers.common.source import MAX_FILE, check_file, head_of, parsing

from .raster import Raster, check_size
from .tiff import decode_tiff, is_tiff


def is_image(path: Path) -> bool:
    return head_of(path, 4) == b"\x89PNG" or is_tiff(path)


def decode_image(path: Path) -> Raster:
    check_file(path, MAX_FILE)
    if is_tiff(path):
        return decode_tiff(path)
    with parsing("a PNG or TIFF image"):
        return _png(path)


def raster_of(array: Array) -> Raster:
    """An array as imread gives one: rows, columns, and then any colours or channels."""
    last = "" if array.ndim < 3 or array.shape[-1] > 4 else "C"
    if last and array.shape[-1] >= 3 and array.dtype.kind == "f":
        last = "S" if array.max() <= 1 and (array % 1).any() else last
    elif last and array.shape[-1] >= 3 and array.dtype == np.uint8 and array.max() >= 64:
        last = "S"
    check_size(array.size // (array.shape[-1] if last else 1))
    return Raster(array, f"YX{last}".rjust(array.ndim, "Q"))


def _png(path: Path) -> Raster:
    from PIL import ImageSequence
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        check_size(image.width * image.height * image.n_frames)
        depth, colour_type = head_of(path, 26)[24:]
        if image.n_frames > 1:
            frames = [np.asarray(frame) for frame in ImageSequence.Iterator(image)]
            pixels, axes = np.stack(frames), "TYXS"
        elif depth == 16 and colour_type:  # of which Pillow would keep only the high bytes
            import imagecodecs

            pixels, axes = imagecodecs.png_decode(path.read_bytes()), "YXS"
        else:
            pixels, axes = np.asarray(image), "YXS"
        palette = None
        if image.mode == "P":
            swatches = image.crop((0, 0, 256, 1))
            swatches.putdata(range(256))
            palette = np.asarray(swatches.convert("RGBA"))[0]
        return Raster(pixels, axes[: pixels.ndim], palette=palette)
