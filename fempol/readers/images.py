"""PNG and TIFF files as one integer for each pixel."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..fields import Array
from .source import MAX_FILE, check_file, parsing

MAX_PIXELS = 150_000_000


@dataclass
class Image:
    values: Array
    coloured: bool  # then each value is 0xRRGGBB, or −1 where the image is transparent
    calibration: tuple[float, float, str] | None


def read_image(path: Path) -> Image:
    check_file(path, MAX_FILE)
    with path.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    with parsing("a PNG or TIFF image"):
        pixels, calibration = _tiff(path) if is_tiff else (_png(path), None)
    if pixels.dtype.kind == "f":
        if not np.isfinite(pixels).all() or (pixels % 1).any():
            raise InputError(
                "this is a grey photograph, not a mask: its values are not whole numbers"
            )
        pixels = pixels.astype(np.int64)
    if pixels.ndim == 2:
        return Image(
            pixels.astype(np.uint8) if pixels.dtype == bool else pixels, False, calibration
        )
    has_alpha = pixels.shape[2] in (2, 4)
    colour = pixels[..., :-1] if has_alpha else pixels
    clear = pixels[..., -1] == 0 if has_alpha else np.zeros(pixels.shape[:2], bool)
    if not clear.any() and (colour == colour[..., :1]).all():
        return Image(colour[..., 0], False, calibration)
    red, green, blue = np.moveaxis(np.broadcast_to(colour, (*clear.shape, 3)), -1, 0)
    if colour.max() > 255:
        red, green, blue = red >> 8, green >> 8, blue >> 8
    packed = red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue
    return Image(np.where(clear, -1, packed), True, calibration)


def frame(pixels: Array) -> Array:
    """The pixels along the image's border."""
    return np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])


def _check_size(count: int, layers: int) -> None:
    if layers > 1:
        raise InputError(f"this is a 3D image or a stack, with {layers} planes; save one of them")
    if count > MAX_PIXELS:
        raise InputError(
            f"the image has {count:,} pixels, and the limit is {MAX_PIXELS:,}; crop it"
        )


def _png(path: Path) -> Array:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        _check_size(image.width * image.height, image.n_frames)
        pixels = np.asarray(image)
        # A palette's indices are labels if 0 is the background, and otherwise mean only colours.
        if image.mode == "P" and np.bincount(frame(pixels)).argmax():
            return np.asarray(image.convert("RGBA"))
        return pixels


def _tiff(path: Path) -> tuple[Array, tuple[float, float, str] | None]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages.first
        sizes = dict(zip(series.axes, series.shape, strict=True))
        samples = sizes.get("S", 1) if sizes.get("S", 1) <= 4 else 1
        count = sizes["X"] * sizes["Y"]
        _check_size(count, max(int(np.prod(series.shape)) // count // samples, len(file.series)))
        try:
            pixels = np.squeeze(
                series.asarray(),
                tuple(i for i, a in enumerate(series.axes) if a not in "XY" and sizes[a] == 1),
            )
        except (ValueError, KeyError, ImportError) as error:
            if "imagecodecs" not in str(error):
                raise
            from PIL.TiffImagePlugin import TiffImageFile  # which has LZW built in

            with TiffImageFile(path) as image:
                return np.asarray(image), _calibration(file, page)
        planar = samples > 1 and series.axes.index("S") < series.axes.index("Y")
        return np.moveaxis(pixels, 0, -1) if planar else pixels, _calibration(file, page)


def _calibration(file: Any, page: Any) -> tuple[float, float, str] | None:
    if file.is_ome:
        from xml.etree import ElementTree

        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        if pixels is not None and (width := pixels.get("PhysicalSizeX")):
            height = pixels.get("PhysicalSizeY", width)
            return float(width), float(height), pixels.get("PhysicalSizeXUnit", "µm")
    unit = (file.imagej_metadata or {}).get("unit") or {3: "cm"}.get(page.resolutionunit)
    x, y = page.resolution
    if not unit or unit.startswith("pixel") or not x or not y:
        return None
    return 1 / x, 1 / y, unit.replace("\\u00B5", "µ")
