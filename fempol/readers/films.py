"""Reads films: follows the cells of a file through its frames, and makes each a `MovingCell`."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fempol.errors import InputError, listed, positive, suggestion, warn
from fempol.shapes import Cell, MovingCell

from .cell_file import Request, calibration_notes
from .cells import Cells
from .common.options import Columns, Value, Values, reading, word
from .common.shapes import Journal, Shape, polygon_of
from .common.source import naming
from .common.tracks import Track, Tracker
from .formats import Source, name_of_source
from .frames import frames_in, times_of

log = logging.getLogger(__name__)

# Parts of a joined cell touch across two pixels, or in outlines across this share of its radius.
SEAM = 0.05
MOST_NOTES = 5  # on single frames of one cell; a long film could give hundreds of warnings

_PASSING = 'it has a hole that most frames lack, which is filled; values="nucleus=holes" keeps it'


def read_film(
    source: Source,
    label: str | int | Sequence[str | int] | None = None,
    interval: float | None = None,
    t: ArrayLike | None = None,
    *,
    nucleus: Source | None = None,
    scale: float = 1,
    smoothing: float | None = None,
    background: Value | None = None,
    values: Values | None = None,
    columns: Columns | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    channel: int | str | None = None,
    nucleus_channel: int | str | None = None,
) -> MovingCell:
    """One moving cell from a film of masks or of outlines.

    The cell is followed by the overlap of its outlines, so its label may change. A lost frame is
    bridged. A division, a merger or the image's edge ends its track. Each gives a warning.

    Args:
        source: A TIFF or .npy file, an array, a folder with an image for each frame, a set of ROIs
            with frame numbers, or a table with a column of times or frames.
        label: The cell's label in the frame where it first appears. A list joins several cells,
            such as a mother and its bud. It is not needed if the film begins with one cell.
        interval: The time between frames, in place of the file's own times.
        t: The time of each frame of the file, in place of its own. The cell's time starts at 0 in
            its first frame.

    The other arguments are those of `read_cell`.

    >>> import numpy as np
    >>> y, x = np.mgrid[:40, :60]
    >>> masks = np.array([np.hypot(x - 20 - 3 * k, y - 20) < 12 for k in range(4)])
    >>> read_film(masks, interval=5).t.tolist()
    [0.0, 5.0, 10.0, 15.0]
    """
    file = FilmFile(source, interval, t, **reading(locals()))
    several = isinstance(label, list | tuple | np.ndarray)
    given: Any = label if several else [] if label is None else [label]
    film, notes = file.film(file.follow([word("label", each) for each in given]))
    for note in (*file.notes, *notes):
        warn(f"{file.name}: {note}")
    return film


def read_films(
    source: Source,
    interval: float | None = None,
    t: ArrayLike | None = None,
    *,
    nucleus: Source | None = None,
    scale: float = 1,
    smoothing: float | None = None,
    background: Value | None = None,
    values: Values | None = None,
    columns: Columns | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    channel: int | str | None = None,
    nucleus_channel: int | str | None = None,
) -> dict[str, MovingCell]:
    """Every track of a film by its label. One that cannot be used is left out, with a warning.

    The arguments are those of `read_film`. Each track's time starts at 0 in its own first frame.

    >>> import numpy as np
    >>> frame = np.kron([[0, 0, 0, 0], [0, 3, 7, 0], [0, 0, 0, 0]], np.ones((9, 9), int))
    >>> list(read_films(np.array([frame, np.roll(frame, 2, axis=1)]), interval=5))
    ['3', '7']
    """
    file = FilmFile(source, interval, t, **reading(locals()))
    films: Any = Cells()
    remarks: dict[str, list[str]] = {}
    for track in file.follow(None):
        try:
            films[track.label], notes = file.film([track])
        except InputError as error:
            failure, notes = error, [f"{error.args[0].split(': ', 1)[1]}. It is left out"]
        for note in notes:
            remarks.setdefault(note, []).append(track.label)
    if not films:
        raise failure
    for note in (*file.notes, *(f"cell {listed(k, 8)}: {note}" for note, k in remarks.items())):
        warn(f"{file.name}: {note}")
    return films


class FilmFile:
    """A film, which is read frame by frame. Only the wanted cells' outlines are kept."""

    def __init__(self, source: Source, interval: Any, t: Any, **settings: Any) -> None:
        if interval is not None and t is not None:
            raise InputError("give interval or t, not both")
        self.name, self._request = name_of_source(source), Request.of(source, **settings)
        self._interval, self._t = None if interval is None else positive("interval", interval), t

    def follow(self, labels: list[str] | None) -> list[Track]:
        """Reads the film, and gives the tracks with these labels, or all of them for None.

        With no labels, that is the track of the cell with which the film begins.
        """
        if labels is None:
            return list(self._read(lambda track: True).values())
        if not labels:
            return self._first_track()

        def is_wanted(track: Track) -> bool:
            rejoins = len(labels) > 1 and any(parent in self._kept for parent in track.parents)
            return track.label in labels or (rejoins and track.names.get(track.last) in labels)

        tracks = self._read(is_wanted)
        if missing := [label for label in labels if label not in tracks]:
            later = [k for k, track in tracks.items() if missing[0] in track.names.values()]
            if not later:
                advice = suggestion(missing[0], tracks)
                raise InputError(f"{self.name}: there is no cell {missing[0]!r}; {advice}")
            return self.follow([later[0] if label == missing[0] else label for label in labels])
        return list(self._kept) or [tracks[labels[0]]]

    def _first_track(self) -> list[Track]:
        """The track that begins before any other. One that is seen only once does not count."""
        every = list(self._read(lambda track: not self._kept).values())
        tracks = [track for track in every if len(track.names) > 1] or [*self._kept, *every][:1]
        starts = [min(track.names, default=0) for track in tracks]
        first = tracks[starts.index(min(starts))]
        if starts.count(min(starts)) > 1:
            raise InputError(
                f"{self.name} holds {len(every)} tracks, so choose one by its label: "
                + listed([f"{track.label} ({_span(track)})" for track in every], 30)
            )
        found = [first] if first in self._kept else self.follow([first.label])
        if others := [f"{track.label} ({_span(track)})" for track in every if track is not first]:
            self.notes.append(f"passed over the tracks {listed(others, 5)}")
        return found

    def _read(self, is_wanted: Callable[[Track], bool]) -> dict[str, Track]:
        self._kept: dict[Track, dict[int, Shape]] = {}
        journal, tracker, stated = Journal(), Tracker(), {}
        for frame, nuclei in frames_in(self._request, journal):
            contents, shapes, outlines = frame.contents, {}, {}
            for name, label in frame.labels.items():
                try:
                    shapes[name] = contents.shapes[label]()
                    outlines[name] = polygon_of(shapes[name].membrane)
                except InputError as error:
                    journal.doubt(f"passed over {label} in frame {frame.number}: {error}")
            cut = [name for name, shape in shapes.items() if shape.cut]
            found = tracker.step(frame.number, outlines, cut, contents.numbered, frame.trusted)
            for name, track in found.items():
                if name not in cut and (track in self._kept or is_wanted(track)):
                    shape = self._request.paired(shapes[name], frame.labels[name], nuclei)
                    self._kept.setdefault(track, {})[frame.number] = shape
            stated[frame.number] = frame.time
        tracker.finish(frame.number)
        if tracker.drifts:
            journal.doubt(
                f"all cells shift together in frame {listed([*map(str, tracker.drifts)], 5)}; if "
                "the stage drifts, register the film first, or the drift counts as their motion"
            )
        self.contents = replace(contents, shapes={})
        with naming(self.name):
            if not tracker.tracks:
                raise InputError("; ".join(["it holds no cell in any frame", *journal.notes[:1]]))
            self.times = times_of(stated, self._interval, self._t, journal)
        self.notes = journal.notes + calibration_notes(contents, self._request.scale)
        for track in tracker.tracks.values():
            log.info("track %s: %s", track.label, _span(track))
        return tracker.tracks

    def cell(self, track: Track, frame: int) -> Cell:
        """The cell of a track that was followed, in one of its frames."""
        return self._request.cell(self._kept[track][frame], self.contents)[0]

    def film(self, tracks: list[Track]) -> tuple[MovingCell, list[str]]:
        """The moving cell that these tracks make together, and what there is to say of it."""
        cells, remarks = {}, dict[str, list[str]]()
        shapes, ending = self._joined(tracks)
        # A hole that only a few frames have is a fault of their segmentation.
        nucleated = [shape.nucleus is not None for shape in shapes.values()]
        passing = 2 * sum(nucleated) < len(shapes) and not self._request.names_nuclei
        for number, shape in shapes.items():
            notes = []
            if passing and shape.nucleus is not None:
                shape = Shape(shape.membrane, None, [_PASSING])
            elif any(nucleated) and not passing and shape.nucleus is None:
                notes = ["it has no nucleus, so the nucleus of the frames around is carried along"]
            # A nucleus that crosses the membrane need not cost the frame its membrane.
            for each in (shape, replace(shape, nucleus=None)):
                try:
                    cells[number], more = self._request.cell(each, self.contents)
                except InputError as error:
                    part = "outline" if each.nucleus is None else "nucleus"
                    notes.append(f"its {part} is left out: {error}")
                else:
                    notes += more
                    break
            for note in dict.fromkeys(notes):
                remarks.setdefault(note, []).append(str(number))
        notes = [f"in frame {listed(k, 5)}, {note}" for note, k in remarks.items()]
        if len(notes) > MOST_NOTES:
            notes[MOST_NOTES:] = [f"{len(notes) - MOST_NOTES} more notes are in the log"]
        for note, frames in remarks.items():
            log.info("cell %s, frame %s: %s", tracks[0].label, listed(frames, 5), note)
        with naming(f"{self.name}, cell {' and '.join(track.label for track in tracks)}"):
            if len(cells) < 2:
                why = "; ".join([*notes, *([f"it {ending}"] if ending else [])])
                raise InputError(
                    f"it is whole and clear of the image's edge in {len(cells)} of the frames, "
                    f"and a film needs two{f' ({why})' * bool(why)}"
                )
            first = min(cells)
            t = [self.times[number] - self.times[first] for number in cells]
            film = MovingCell(t, cells.values())
        notes += tracks[0].notes if len(tracks) == 1 else []  # a bud may well grow by jumps
        lost = [f"{a + 1}" + f" to {b - 1}" * (b > a + 2) for a, b in pairwise(cells) if b > a + 1]
        if lost:
            notes.append(f"it is lost in frame {listed(lost, 8)}, which is bridged")
        if first > min(self.times):
            notes.append(f"its track begins in frame {first}, so that is its time 0")
        return film, notes + ([f"its track ends, since it {ending}"] if ending else [])

    def _joined(self, tracks: list[Track]) -> tuple[dict[int, Shape], str | None]:
        """The union of the tracks in each frame until the first of them ends, and why that ends."""
        parts = [self._kept.get(track, {}) for track in tracks]
        if len(tracks) == 1:
            return parts[0], tracks[0].ending
        continued = {parent for track in tracks for parent in track.parents}
        ended = [track for track in tracks if track.ending and track not in continued]
        last = min(ended, key=lambda track: track.last, default=None)
        shapes: dict[int, Shape] = {}
        for number in (n for n in self.times if last is None or n <= last.last):
            alive = [part.get(number) for part in parts if min(part) <= number <= max(part)]
            if not (present := [shape for shape in alive if shape]) or len(present) < len(alive):
                continue
            union = shapely.union_all([polygon_of(shape.membrane) for shape in present])
            seam = 1.0 if self.contents.image_size else SEAM / 2 * np.sqrt(union.area / np.pi)
            union = union.buffer(seam, join_style="mitre").buffer(-seam, join_style="mitre")
            if union.geom_type != "Polygon":
                return shapes, f"is in parts that do not touch in frame {number}"
            nuclei = [shape.nucleus for shape in present if shape.nucleus is not None]
            notes = [note for shape in present for note in shape.notes]
            notes += ["it has several nuclei, of which the largest is kept"] * (len(nuclei) > 1)
            nucleus = max(nuclei, key=lambda ring: polygon_of(ring).area, default=None)
            shapes[number] = Shape(shapely.get_coordinates(union.exterior), nucleus, notes)
        return shapes, last.ending if last else None


def _span(track: Track) -> str:
    if not track.names:
        return "cut by the image's edge in every frame"
    ending = f", and then it {track.ending}" if track.ending else ""
    return f"frames {min(track.names)} to {max(track.names)}{ending}"
