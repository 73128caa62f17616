"""Sending a file of cells to its reader. The file's content decides, or else its suffix."""

import logging
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError, listed
from fempol.fields import Array

from .arrays import is_npy, load_npy, mask_in, read_array
from .common.archives import extracted, is_zip, name_of, opened_zip, unpacked
from .common.options import OF_IMAGES, Options
from .common.shapes import Contents
from .common.source import encoding_notes, head_of, naming, read_text
from .common.unread import refuse_unread
from .images.decoding import decode_image, is_image
from .images.raster import Raster
from .images.reading import is_mask, read_mask
from .images.tiff import is_tiff, overlay_of
from .mesh_files.mesh_formats import SURFACES, mesh_format, parsed, surface_in
from .mesh_files.surfaces import read_surfaces
from .rois.geojson import read_geojson
from .rois.imagej import read_overlay, read_roi, read_roi_set
from .tables.layouts import read_table
from .tables.workbooks import is_workbook, sheets, unsaved_formulas

log = logging.getLogger(__name__)

Source = str | os.PathLike[str] | Array
"""A file, or a mask as an array."""

_JSON = (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson")
_TABLES = ("", ".csv", ".tsv", ".txt", ".dat", ".xls", ".xy", ".snqp")


def name_of_source(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    frames: list[Any] = source if isinstance(source, list) else []
    shapes = {getattr(each, "shape", ()) for each in frames}
    if hasattr(source, "__array__") or (len(shapes) == 1 and len(min(shapes)) > 1):
        return "the array"  # or a list of frames
    if isinstance(source, Contents):
        return "the file"
    raise InputError(f"expected the path of a file, or an array, not {type(source).__name__}")


def read_contents(source: Source | Contents, options: Options) -> Contents:
    """What a source holds. Contents that were read before are handed back as they are."""
    if isinstance(source, Contents):
        return source
    with naming(name_of_source(source)), _opened(source) as plain:
        if isinstance(source, str | os.PathLike):
            contents = _file(plain, Path(source), options)
        else:
            contents = read_array(plain, options)
        if not contents.shapes:
            found = "; ".join(others(contents))
            raise InputError(f"it holds no cell, only {found}" if found else "it holds no cell")
    return contents


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """An array, or the path of an uncompressed file. Films may be of any size."""
    if not isinstance(source, str | os.PathLike):
        lazy = isinstance(getattr(source, "dtype", None), np.dtype) and len(source.shape) > 2
        yield source if lazy else np.asanyarray(source)  # Zarr and Dask read only what is indexed
    elif (path := Path(source)).is_dir() or is_tiff(path) or (path.is_file() and is_npy(path)):
        yield path
    else:
        with unpacked(path) as plain:
            yield plain


@contextmanager
def opened_mask(source: Source, options: Options) -> Iterator[Raster | None]:
    """The source's raster if it is to be read as a mask, and otherwise None."""
    with _opened(source) as plain:
        if not isinstance(plain, Path):
            yield None if isinstance(source, Contents) else mask_in(plain, options)
        elif is_image(plain):
            yield _mask_or_overlay(plain, options)[0]
        else:
            yield mask_in(load_npy(plain), options) if is_npy(plain) else None


def others(contents: Contents) -> list[str]:
    """A phrase for each kind of object that was passed over, with its labels."""
    kinds: dict[str, list[str]] = {}
    for label, kind in contents.passed_over.items():
        kinds.setdefault(kind, []).append(label)
    return [
        f"{listed(labels, 5)}: {'each ' * (len(labels) > 1)}{kind}"
        for kind, labels in kinds.items()
    ]


def _file(path: Path, origin: Path, options: Options) -> Contents:
    """Reads the file `path`, which is `origin` or was unpacked from it."""
    if is_image(path):
        return _image(path, options)
    if is_npy(path):
        return read_array(load_npy(path), options)
    if is_workbook(path):
        return _workbook(path, options)
    if mesh_format(path):
        return _surfaces(path, origin, options)
    refuse_unread(path)
    suffix = path.suffix.lower()
    if suffix in (".png", ".tif", ".tiff"):
        raise InputError("this is not a PNG or TIFF image, or it is truncated or damaged")
    if head_of(path, 4) == b"Iout" or suffix == ".roi":
        options.allow("a ROI")
        log.info("it is an ImageJ ROI")
        return read_roi(path)
    if is_zip(path) or suffix in (".zip", ".xlsx"):
        return _zip(path, options)
    return _text(path, options)


def _surfaces(path: Path, origin: Path, options: Options) -> Contents:
    try:
        faces = surface_in(parsed(path, origin))
    except InputError as error:
        hint = "; a mesh is read with read_mesh" * (mesh_format(path) not in SURFACES)
        raise InputError(f"{error}{hint}") from error.__cause__
    if faces is None:
        raise InputError("this is a mesh, not an outline; read it with read_mesh")
    options.allow("a surface")
    return read_surfaces(faces)


def _workbook(path: Path, options: Options) -> Contents:
    """Formulas without values read as empty entries, so they are blamed if a cell then fails."""
    readers = {name: partial(read_table, text, options) for name, text in sheets(path).items()}
    log.info("it is a workbook, with tables in the sheets %s", listed(list(readers), 8))
    if not (complaint := unsaved_formulas(path)):
        return _parts(readers)
    with suppress(InputError):
        contents = _parts(readers)
        if [shape() for shape in contents.shapes.values()]:
            contents.notes.append(f"entries may be missing, since {complaint}")
            return contents
    raise InputError(complaint)


def _text(path: Path, options: Options) -> Contents:
    text = read_text(path)
    if path.suffix.lower() in _JSON or re.match(r'[\s\x1e\[]*\{\s*"', text):
        options.allow("GeoJSON")
        log.info("%s is GeoJSON", path.name)
        contents = read_geojson(text)
    else:
        log.info("%s is a table", path.name)
        try:
            contents = read_table(text, options)
        except InputError as error:
            hint = f" (it was tried as a table, since {path.suffix} is no format that is known)"
            raise InputError(f"{error}{hint * (path.suffix.lower() not in _TABLES)}") from None
    contents.notes += encoding_notes(path, contents.shapes)
    return contents


def _image(path: Path, options: Options) -> Contents:
    raster, overlay = _mask_or_overlay(path, options)
    if raster is None:
        return overlay
    contents = read_mask(raster, options)
    if overlay.shapes:
        contents.notes.append('its overlay of ROIs is passed over; values="overlay" reads that')
    return contents


def _mask_or_overlay(path: Path, options: Options) -> tuple[Raster | None, Contents]:
    """An image's raster and the ROIs that ImageJ saved with it. Of a photograph, only the ROIs."""
    options.allow("an image", *OF_IMAGES)
    overlay = read_overlay(overlay_of(path))
    if options.values == "overlay":
        if not (overlay.shapes or overlay.passed_over):
            raise InputError("the image has no overlay of ROIs")
        return None, overlay
    raster = decode_image(path)
    overlay.calibration = raster.calibration
    guess = overlay.shapes and options == Options(inherited=options.inherited)
    return None if guess and not is_mask(raster) else raster, overlay


def _zip(path: Path, options: Options) -> Contents:
    with opened_zip(path) as (archive, members):
        names = [name_of(member) for member in members]
        if any(name.suffix.lower() == ".roi" for name in names):
            options.allow("a set of ROIs")
            log.info("it is a set of ImageJ ROIs")
            return read_roi_set(archive, members)
        stems = [str(name.with_suffix("")) for name in names]
        for choice in ([name.stem for name in names], stems, map(str, names)):
            if len(parts := dict(zip(choice, members, strict=True))) == len(members):
                break
        return _parts({k: partial(_member, archive, each, options) for k, each in parts.items()})


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, options: Options) -> Contents:
    with extracted(archive, member) as path:
        if is_image(path) or is_npy(path) or is_zip(path) or mesh_format(path):
            raise InputError(
                "among several files only tables and GeoJSON are read; unpack the zip first"
            )
        refuse_unread(path)
        return _text(path, options)


def _parts(readers: Mapping[str, Callable[[], Contents]]) -> Contents:
    """Joins a workbook's sheets or a zip's files. If several hold cells, their names are labels."""
    parts, faults = {}, {}
    for name, read in readers.items():
        try:
            parts[name] = read()
        except InputError as error:
            faults[name] = error
    if len(readers) == 1 and faults:
        raise next(iter(faults.values()))
    contents = Contents()
    for name, part in parts.items():
        alone = [*part.shapes, *part.passed_over] == ["1"]
        label = partial(_label, name, alone) if len(parts) > 1 else str
        contents.include(part, label, {"part": name} if part.nuclei else {})
    for name, fault in faults.items():
        contents.add(name, f"not read ({fault})")
    return contents


def _label(part: str, alone: bool, label: str) -> str:
    return part if alone else f"{part}/{label}"
