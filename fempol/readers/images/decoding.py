"""Decodes PNG files, TIFF files, folders of them, and arrays into rasters."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError, listed
from fempol.fields import Array
from fempol.readers.common.source import (
    DEFLATES,
    MAX_FILE,
    check_claim,
    check_file,
    head_of,
    naming,
    parsing,
)

from .raster import MAX_SAMPLES, Raster, check_size, planes
from .tiff import BRIGHT, decode_tiff, is_tiff


def is_image(path: Path) -> bool:
    """Whether this is a PNG file, a TIFF file, or a folder, which can only be one of images."""
    return path.is_dir() or head_of(path, 4) == b"\x89PNG" or is_tiff(path)


def decode_image(path: Path) -> Raster:
    """The raster of an image or a folder. The file must stay until its pixels have been read."""
    if path.is_dir():
        return _folder(path)
    if is_tiff(path):
        return decode_tiff(path)
    check_file(path, MAX_FILE)
    with parsing("a PNG or TIFF image"):
        return _png(path)


def raster_of(array: Any) -> Raster:
    """The raster of an array as imread gives one: rows, columns, and any colours or channels."""
    rank = len(array.shape)
    last = "C" if rank > 2 and array.shape[-1] <= MAX_SAMPLES else ""
    raster = Raster(array, f"YX{last}".rjust(rank, "Q"))
    if last and array.shape[-1] >= 3:
        colours = Raster(array, raster.axes[:-1] + "S")
        plane = colours.middle().pixels
        fractions = plane.dtype.kind == "f" and plane.max() <= 1 and (plane % 1).any()
        if fractions or (plane.dtype == np.uint8 and plane.max() >= BRIGHT):
            return colours
    return raster


def _png(path: Path) -> Raster:
    from PIL import ImageSequence
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        check_size(image.width * image.height * image.n_frames)
        depth, colour_type = head_of(path, 26)[24:]
        room = DEFLATES * 8 * path.stat().st_size // (depth * len(image.getbands()))
        check_claim(image.width * image.height, room, "pixels")
        if image.n_frames > 1:
            frames = [np.asarray(frame) for frame in ImageSequence.Iterator(image)]
            pixels, axes = np.stack(frames), "TYXS"
        elif depth == 16 and colour_type:  # Pillow would keep only the high bytes of these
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


def _folder(path: Path) -> Raster:
    """The images of a folder along a new, unnamed axis, in the order of their numbers."""
    files, numbers = _numbered(path)

    def decoded(k: int) -> Raster:
        with naming(files[k].name):
            return decode_image(files[k]).squeezed()

    def read(k: int) -> Array:
        if (raster := decoded(k)).shape != first.shape:
            raise InputError(
                f"its images differ in size or in colour: {files[0].name} has the shape "
                f"{first.shape}, and {files[k].name} {raster.shape}"
            )
        if len({str(each.palette is None or each.palette[0]) for each in (first, raster)}) > 1:
            raise InputError(f"{files[k].name} has another palette; save all the images as grey")
        with naming(files[k].name):
            return raster.pixels

    first = decoded(0)
    source = planes(read, (len(files), *first.shape), 1, first.dtype)
    steps = (numbers - numbers[0]) // max(np.gcd.reduce(np.diff(numbers)), 1)
    raster = replace(first, source=source, axes=f"Q{first.axes}", picks={}, times=None)
    if gaps := [files[k].name for k in np.flatnonzero(np.diff(steps) > 1)]:
        notes = (*first.notes, f"the numbers of its files skip after {listed(gaps, 5)}")
        return replace(raster, numbers=steps, notes=notes)
    return raster


def _numbered(folder: Path) -> tuple[list[Path], Array]:
    """A folder's images in order, and the one number in which their names differ."""
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in (".png", ".tif", ".tiff")
        and file.name[0] != "."
        and file.is_file()
    ]
    if not files:
        raise InputError("this is a folder, and it holds no PNG or TIFF images to make a stack of")
    parts = [re.split(r"(\d{1,18})", file.stem) for file in files]
    if all(part[::2] == parts[0][::2] for part in parts):
        table = np.array([[0, *map(int, part[1::2])] for part in parts])
        numbers = table[:, np.ptp(table, axis=0).argmax()]
        counting = np.ptp(table - numbers[:, None], axis=0) == 0
        if len(set(numbers)) == len(files) and (counting | (np.ptp(table, axis=0) == 0)).all():
            return [files[k] for k in numbers.argsort()], np.sort(numbers)
    raise InputError(
        f"the images of this folder, from {files[0].name} to {files[-1].name}, are not one stack; "
        "keep only one series in it, with names that differ in one number, as t001.tif and t002.tif"
    )
