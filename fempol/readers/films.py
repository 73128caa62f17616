"""Reads films: follows the cells of a file through its frames, and makes each a `MovingCell`."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fempol.errors import InputError, listed, positive, suggestion, warn
from fempol.shapes import Cell, MovingCell

from .cell_file import Request, calibration_notes, check_alike
from .cells import Cells
from .common.options import Columns, Value, Values, reading, word
from .common.shapes import Contents, Journal, Shape, polygon_of
from .common.source import naming
from .common.tracks import Track, Tracker
from .formats import Source, name_of_source
from .frames import Frame, frames_in
from .nuclei import Nuclei

log = logging.getLogger(__name__)

SEAM = 0.05  # of a joined cell's radius; parts that are this near, or a pixel or two apart, touch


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
            tracks = self._read(lambda track: not self._kept)
            whole = [track for track in tracks.values() if track.names] or [*tracks.values()][:1]
            starts = [min(track.names, default=0) for track in whole]
            if starts.count(min(starts)) > 1:
                found = [f"{track.label} ({_span(track)})" for track in whole]
                raise InputError(
                    f"{self.name} holds {len(found)} tracks, so choose one by its label: "
                    f"{listed(found, 30)}"
                )
            if others := [f"{t.label} ({_span(t)})" for t in whole if t not in self._kept]:
                self.notes.append(f"passed over the later tracks {listed(others, 5)}")
            return list(self._kept) or whole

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

    def _read(self, is_wanted: Callable[[Track], bool]) -> dict[str, Track]:
        self._kept: dict[Track, dict[int, Shape]] = {}
        journal, tracker, stated = Journal(), Tracker(), {}
        for frame, nuclei in self._with_nuclei(journal):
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
            self.times = self._timed(stated, journal)
        self.notes = journal.notes + calibration_notes(contents, self._request.scale)
        for track in tracker.tracks.values():
            log.info("track %s: %s", track.label, _span(track))
        return tracker.tracks

    def _with_nuclei(self, journal: Journal) -> Iterator[tuple[Frame, Nuclei | None]]:
        request, nuclei = self._request, None
        frames = frames_in(request.source, request.options, journal)
        if request.nucleus is None:
            for frame in frames:
                if nuclei is None and frame.contents.nuclei is not None:
                    nuclei = Nuclei(frame.contents.nuclei, "the file", frame.contents)
                yield frame, nuclei
            return
        name, of_nuclei = name_of_source(request.nucleus), Journal()
        others = frames_in(request.nucleus, request.of_nuclei, of_nuclei)
        other = next(others, None)
        for frame in frames:
            while other is not None and other.number < frame.number:
                other = next(others, None)
            found = Contents()
            if other is not None and other.number == frame.number:
                check_alike(f"{self.name} and {name}", frame.contents, other.contents)
                shapes = {label: other.contents.shapes[label] for label in other.labels.values()}
                found = replace(other.contents, shapes=shapes, places={k: {} for k in shapes})
            yield frame, Nuclei(found, name, frame.contents)
        if next(others, None) is not None:
            journal.doubt(f"{name} has more frames; check that its nuclei belong to these cells")
        journal.notes += [f"nuclei: {n}" for n in of_nuclei.notes if n not in journal.notes]

    def _timed(self, stated: dict[int, float | None], journal: Journal) -> dict[int, float]:
        """Each frame's time by its number, from the arguments or else from the file."""
        numbers, own = np.array(list(stated)), np.array(list(stated.values()), float)
        steps = np.diff(own) / np.diff(numbers)
        if self._t is not None:
            try:
                times = np.array(self._t, float)
            except (TypeError, ValueError):
                raise InputError(f"t must be numbers, not {self._t!r:.60}") from None
            if times.shape == (np.ptp(numbers) + 1,):  # it also has the frames that the file lacks
                times = times[numbers - numbers[0]]
            if times.shape != numbers.shape:
                raise InputError(f"t has {times.size} times, but there are {len(numbers)} frames")
        elif self._interval is None and not np.isnan(own).any():
            times = own
        else:
            times = numbers * (self._interval or 1.0)
            if self._interval is None:
                journal.doubt(
                    "it states no times, so frames are 1 apart; interval= or t= sets them"
                )
            elif np.ptp(steps) > 0.1 * steps.mean():
                journal.doubt("its own times are uneven, but interval= is used in their place")
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise InputError("the times must be finite, and must rise from each frame to the next")
        return dict(zip(stated, times.tolist(), strict=True))

    def cell(self, track: Track, frame: int) -> Cell:
        """The cell of a track that was followed, in one of its frames."""
        return self._request.cell(self._kept[track][frame], self.contents)[0]

    def film(self, tracks: list[Track]) -> tuple[MovingCell, list[str]]:
        """The moving cell that these tracks make together, and what there is to say of it."""
        cells, remarks = {}, dict[str, list[str]]()
        shapes, ending = self._joined(tracks)
        for number, shape in shapes.items():
            try:
                cells[number], notes = self._request.cell(shape, self.contents)
            except InputError as error:
                notes = [f"it cannot be used: {error}"]
            for note in notes:
                remarks.setdefault(note, []).append(str(number))
        notes = [f"in frame {listed(k, 5)}, {note}" for note, k in remarks.items()]
        notes[5:] = [f"{len(notes) - 5} more notes are in the log"] * (len(notes) > 5)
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
        notes += [note for track in tracks for note in track.notes]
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
