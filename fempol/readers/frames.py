"""Gives any film, of masks or of outlines, as a sequence of frames with their numbers and times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fempol.errors import InputError

from .cell_file import Request, check_alike
from .common.options import Options
from .common.shapes import Contents, Journal
from .common.source import naming
from .formats import Source, name_of_source, opened_mask, read_contents
from .images.raster import Raster
from .images.reading import frames_of, laid_out
from .nuclei import Nuclei

UNEVEN = 0.1  # steps in time that differ by more than this share are no jitter of a camera's clock

_SOLID = "a solid cell that moves is not supported; read_cells gives the still cells of each frame"
_STILL = "so it is no film; read_cell reads a still cell"


class Frame(NamedTuple):
    """The cells that one frame of a film shows."""

    number: int
    time: float | None  # if the file states it
    contents: Contents
    labels: dict[str, str]  # for the name of each cell in this frame, its label in `contents`
    trusted: bool  # whether those names are meant to follow the cells


def frames_in(request: Request, journal: Journal) -> Iterator[tuple[Frame, Nuclei | None]]:
    """The film's frames in order, each with any nuclei that are apart from its cells."""
    nuclei = None
    frames = _frames(request.source, request.options, journal)
    if request.nucleus is None:
        for frame in frames:
            if nuclei is None and frame.contents.nuclei is not None:
                nuclei = Nuclei(frame.contents.nuclei, "the file", frame.contents)
            yield frame, nuclei
        return
    name, of_nuclei = name_of_source(request.nucleus), Journal()
    others = _frames(request.nucleus, request.of_nuclei, of_nuclei)
    other = next(others, None)
    for frame in frames:
        while other is not None and other.number < frame.number:
            other = next(others, None)
        found = Contents()
        if other is not None and other.number == frame.number:
            check_alike("the films of cells and of nuclei", frame.contents, other.contents)
            shapes = {label: other.contents.shapes[label] for label in other.labels.values()}
            found = replace(other.contents, shapes=shapes, places={k: {} for k in shapes})
        yield frame, Nuclei(found, name, frame.contents)
    if next(others, None) is not None:
        journal.doubt(f"{name} has more frames; check that its nuclei belong to these cells")
    journal.notes += [f"nuclei: {n}" for n in of_nuclei.notes if n not in journal.notes]


def times_of(
    stated: dict[int, float | None], interval: float | None, t: Any, journal: Journal
) -> dict[int, float]:
    """Each frame's time by its number, from the arguments or else from the file."""
    numbers, own = np.array(list(stated)), np.array(list(stated.values()), float)
    steps = np.diff(own) / np.diff(numbers)
    if t is not None:
        try:
            times = np.array(t, float)
        except (TypeError, ValueError):
            raise InputError(f"t must be numbers, not {t!r:.60}") from None
        if times.shape == (np.ptp(numbers) + 1,):  # it also has the frames that the file lacks
            times = times[numbers - numbers[0]]
        if times.shape != numbers.shape:
            raise InputError(f"t has {times.size} times, but there are {len(numbers)} frames")
    elif interval is None and not np.isnan(own).any():
        times = own
    else:
        times = numbers * (interval or 1.0)
        if interval is None:
            journal.doubt("it states no times, so frames are 1 apart; interval= or t= sets them")
        elif np.ptp(steps) > UNEVEN * steps.mean():
            journal.doubt("its own times are uneven, but interval= is used in their place")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("the times must be finite, and must rise from each frame to the next")
    return dict(zip(stated, times.tolist(), strict=True))


def _frames(source: Source, options: Options, journal: Journal) -> Iterator[Frame]:
    """The frames of one source. Images are decoded one at a time."""
    name = name_of_source(source)
    with naming(name), opened_mask(source, options) as raster:
        if raster is not None:
            told = options.axes or options.channel or options.besides
            if options.spacing or (raster.squeezed().axes.count("Q") > 1 and not told):
                raise InputError(
                    f"by spacing= or by its shape, {raster.shape}, it is a 3D stack, and {_SOLID}. "
                    'If it is a 2D film with channels, give its axes, as in axes="TCYX"'
                )
            yield from _of_masks(laid_out(raster, options, journal, "T"), options, journal)
            return
    contents = read_contents(source, options)
    with naming(name):
        if contents.surfaces:
            raise InputError(f"it holds surfaces, and {_SOLID}")
        yield from _of_outlines(contents, journal)


def _of_masks(raster: Raster, options: Options, journal: Journal) -> Iterator[Frame]:
    if "Z" in raster.axes:
        hint = "" if "T" in raster.axes else '. If its planes are frames, give axes="TYX"'
        raise InputError(f"it is a 3D stack with the axes {raster.axes}, and {_SOLID}{hint}")
    if "T" not in raster.axes:
        hint = '. If its colours are frames, give axes="TYX"' * ("S" in raster.axes)
        raise InputError(f"it has only one frame, {_STILL}{hint}")
    if raster.times is not None or raster.interval:
        kind = f"{raster.interval:g} apart" if raster.times is None else "timed one by one"
        journal.decide(f"by the file, its frames are {kind}, in {raster.time_unit}")
    timed = raster.times is not None and len(raster.times) == raster.size("T")
    for k, contents in enumerate(
        frames_of(raster, options, journal, split=options.values != "labels")
    ):
        number = k if raster.numbers is None else int(raster.numbers[k])
        time = raster.interval and number * raster.interval
        time = raster.times[k] if timed and raster.times is not None else time
        labels = {label: label for label in contents.shapes}
        yield Frame(number, time, contents, labels, options.values == "labels")


def _of_outlines(contents: Contents, journal: Journal) -> Iterator[Frame]:
    frames: dict[int, list[str]] = {}
    for label, sighting in contents.sightings.items():
        frames.setdefault(sighting.frame, []).append(label)
    if len(frames) < 2:
        raise InputError(contents.no_film or f"its outlines have no frames or times, {_STILL}")
    journal.notes += contents.notes
    if timeless := len(contents.shapes) - len(contents.sightings):
        journal.doubt(f"outlines without a frame are passed over: {timeless}")
    alone = all(len(labels) == 1 for labels in frames.values())  # so the file follows one cell
    for number, labels in sorted(frames.items()):
        seen = [contents.sightings[label] for label in labels]
        names = [each.track or str(k) for k, each in enumerate(seen, 1)]
        names = [f"{n}-{k}" if n in names[: k - 1] else n for k, n in enumerate(names, 1)]
        contents.numbered = not all(each.track for each in seen)
        trusted = alone or not contents.numbered
        yield Frame(number, seen[0].time, contents, dict(zip(names, labels, strict=True)), trusted)
