"""Reads a raster as a mask: settles its axes and spacing, and then interprets frame by frame."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.readers.common.options import Options
from fempol.readers.common.shapes import CENTRES, Contents, Journal, polygon_of
from fempol.readers.common.source import naming
from fempol.readers.common.tracks import Track, Tracker

from .background import on_background
from .masks import Mask
from .raster import MAX_SAMPLES, Raster
from .regions import SPECK
from .values import image_of

MAX_RATIO = 100  # of two sides of a voxel; no microscope has more, but a wrong unit gives 1,000
ODD_RATIO = 20  # and few microscopes have more than this


def read_mask(raster: Raster, options: Options) -> Contents:
    """The cells of an image or a stack, or those of each frame of a film as `label/frame`."""
    journal = Journal()
    raster = laid_out(raster, options, journal, "Z" if options.spacing else "")
    frames = frames_of(raster, options, journal)
    contents = next(frames) if raster.size("T") == 1 else _numbered_by_frame(frames, journal)
    if raster.size("T") == 1 and not contents.shapes:
        least = f"{SPECK[3]} voxels" if contents.spacing else f"{SPECK[2]} pixels"
        raise InputError(f"the mask is empty: it has no region of {least} or more")
    return contents


def is_mask(raster: Raster) -> bool:
    """Whether a plane from the middle of the raster is a mask, and not blank or a photograph."""
    try:
        return bool(next(frames_of(raster.middle(), Options(), Journal(silent=True))).shapes)
    except InputError:
        return False


def laid_out(raster: Raster, options: Options, journal: Journal, stack: str) -> Raster:
    """The raster's channel of cells, with every axis named.

    `stack` is "T" or "Z" if the call says what the planes of a stack are, and otherwise "".
    """
    if options.values == "overlay":
        raise InputError("only a TIFF file has an overlay of ROIs")
    axes, own = options.axes, raster.squeezed()
    if options.inherited and axes and len(axes) != len(own.axes):  # the nuclei have their own file
        axes = axes.replace("C", "") if len(axes.replace("C", "")) == len(own.axes) else None
    raster = raster.named(axes)
    if stack and not axes and stack not in raster.axes:
        raster = replace(raster, axes=_axes_of_stack(raster, options, journal, stack))
    raster = raster.channel(options.channel, options.besides)
    if "Q" in raster.axes:
        raise InputError(
            f"this is a stack of {raster.size('Q')} planes that does not say whether they are "
            "frames, channels or a 3D image. For a 3D image give spacing=(dz, dy, dx). Or give "
            'its axes: axes="TYX" for frames, "CYX" for channels or "SYX" for colours, with the '
            f"letters in the order of its shape, {raster.shape}"
        )
    if raster.size("S") > MAX_SAMPLES:
        raise InputError(f"a colour has at most 4 samples, not {raster.size('S')}; check axes=")
    if options.spacing and "Z" not in raster.axes and not options.inherited:
        raise InputError(
            f"spacing is for a 3D image, but this one has the axes {raster.axes}; leave it out, "
            'or give axes="ZYX" if its planes are slices'
        )
    journal.decide(f"its axes are {raster.axes}, with the shape {raster.shape}")
    for note in raster.notes:
        journal.doubt(note)
    if raster.axes.find("T") > raster.axes.find("Y"):  # else each frame would read the whole file
        raster = replace(raster, source=raster.pixels, picks={})
    return raster


def _axes_of_stack(raster: Raster, options: Options, journal: Journal, stack: str) -> str:
    """The raster's axes, with `stack` for the one that holds the frames or the slices."""
    axes, chosen = list(raster.axes), options.channel or options.besides
    unnamed = sorted((k for k, a in enumerate(axes) if a == "Q"), key=lambda k: -raster.shape[k])
    if len(unnamed) == 2 and raster.shape[unnamed[1]] <= MAX_SAMPLES and "C" not in axes:
        axes[unnamed.pop()] = "C"
    if len(unnamed) == 1:
        axes[unnamed[0]] = stack
    # ImageJ calls any planes slices, and tifffile calls them channels, unless they are told.
    for letter, kind, unstated in (
        ("Z", "slices", "Z" not in raster.spacing and not options.spacing),
        ("C", "channels", raster.size("C") > MAX_SAMPLES and not (chosen or raster.channels)),
    ):
        if unstated and set(axes) - set("YXS") == {letter}:
            axes[axes.index(letter)] = stack
            journal.doubt(
                f"the file calls its planes {kind}, but they are read as "
                f'{"frames" if stack == "T" else "slices"}; axes="{"".join(axes)}" confirms that'
            )
    return "".join(axes)


def frames_of(
    raster: Raster, options: Options, journal: Journal, split: bool = False
) -> Iterator[Contents]:
    """The cells of each frame of a raster that is laid out. Only one frame is held at a time."""
    order = "ZYX" if "Z" in raster.axes else "YX"
    spacing, calibration = _calibrated(raster, options, journal)
    size, background = tuple(raster.size(axis) for axis in order), None
    for k in range(raster.size("T")):
        contents = Contents(notes=journal.notes, image_size=size, origin=CENTRES)
        contents.spacing, contents.calibration = spacing, calibration
        journal.frame = k if raster.size("T") > 1 else None
        with naming(None if journal.frame is None else f"frame {k}"):
            pixels = raster.at("T", k).arranged(f"{order}S")
            try:
                image = image_of(pixels, raster.palette, options, journal)
                if image.values.min() < image.values.max():
                    image, background = on_background(image, options, journal, background)
                    if (image.values != background).any():
                        Mask(image, background, options, journal).add_cells(contents, split)
            except InputError as error:
                if background is None or journal.frame in (None, 0):
                    raise
                journal.doubt(f"a frame is passed over, since {error}")
        if spacing and len(contents.shapes) == 1 and options.values != "labels":
            _name_lone_solid(contents, pixels, options)
        journal.frame = None
        yield contents


def _name_lone_solid(contents: Contents, pixels: Array, options: Options) -> None:
    """Gives a stack's only cell the label that it has had since stacks were first read.

    That is its highest value if the stack is grey, and 1 if that is not positive or it has classes.
    """
    [name] = contents.shapes
    grey = options.values == "grey" or (pixels.dtype.kind == "f" and name == "255")
    top = np.max(pixels, where=np.isfinite(pixels), initial=1) if grey else 1
    if grey or options.classes or name == "0":
        contents.add(str(int(top)), contents.shapes.pop(name))


def _calibrated(
    raster: Raster, options: Options, journal: Journal
) -> tuple[tuple[float, ...] | None, tuple[float, float, str] | None]:
    """A stack's voxel (dz, dy, dx) in pixels, and a pixel's width, height and unit if known."""
    stated, unit = raster.spacing, raster.unit
    dx = stated.get("X", 1.0)
    if unit:
        sides = ", ".join(f"d{axis.lower()} = {side:.6g}" for axis, side in stated.items())
        journal.decide(f"its calibration is {sides} {unit}")
    if "Z" not in raster.axes:
        return None, raster.calibration
    if raster.numbers is not None and "T" not in raster.axes:
        raise InputError(f"{raster.notes[-1]}, so the stack lacks a slice; add it, or a blank one")
    if options.spacing:
        voxel, unit = options.spacing, None if options.spacing[2] == 1 else "units of spacing"
    else:
        if "Z" not in stated:  # ImageJ saves no step of 1, nor any if it was never told
            taken = f"1 {unit}, as ImageJ takes it" if unit else "one pixel"
            journal.doubt(
                f"it gives no z step, so that is {taken}; spacing=(dz, dy, dx) sets another"
            )
        voxel = stated.get("Z", 1.0 if unit else dx), stated.get("Y", dx), dx
    sides = f"its voxels measure {' × '.join(f'{side:.3g}' for side in voxel)}"
    if not 0 < max(voxel) <= MAX_RATIO * np.min(voxel):
        unknown = np.isnan(voxel).any() and raster.notes
        fault = raster.notes[0] if unknown else f"{sides}, which is absurd"
        raise InputError(f"{fault}; check its units, and give spacing=(dz, dy, dx) in one unit")
    if not options.spacing and (max(voxel) > ODD_RATIO * min(voxel) or stated.keys() == {"Z"}):
        journal.doubt(f"{sides}, which is unusual; if that is wrong, give spacing=(dz, dy, dx)")
    pixel = (voxel[2], voxel[2], unit) if unit and (options.spacing or "X" in stated) else None
    return tuple(side / voxel[2] for side in voxel), pixel


def _numbered_by_frame(frames: Iterator[Contents], journal: Journal) -> Contents:
    """The cells of all frames as `label/frame`. Blobs keep their numbers as they move."""
    parts, tracker = [], Tracker()
    for k, part in enumerate(frames):
        shapes = {name: make() for name, make in part.shapes.items()}  # which frees the pixels
        part.shapes = {name: partial(replace, shape) for name, shape in shapes.items()}
        outlines = {name: polygon_of(shape.membrane) for name, shape in shapes.items()}
        parts.append((part, tracker.step(k, outlines, numbered=part.numbered)))
    contents = replace(parts[0][0], shapes={}, passed_over={}, places={}, families={})
    numbered, owners = any(part.numbered for part, _ in parts), dict[str, Track]()
    for k, (part, tracks) in enumerate(parts):
        for name in tracks if numbered else part.shapes:
            label = tracks[name].label if numbered else name
            contents.add(f"{label}/{k}", part.shapes[name], {"plane": str(k)})
            if owners.setdefault(label, tracks[name]) not in (tracks[name], *tracks[name].parents):
                journal.frame = k
                journal.doubt(
                    f"the label {label} passes to another cell, so labels do not follow the cells; "
                    "read_films tracks them by their overlap"
                )
            owners[label] = tracks[name]
        contents.passed_over |= {f"{name}/{k}": kind for name, kind in part.passed_over.items()}
        contents.passed_over |= {} if part.shapes else {f"frame {k}": "empty"}
    return contents
