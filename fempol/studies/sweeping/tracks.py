"""The tracks of a film, as the cells of a sweep."""

from typing import Any

from fempol.readers.common.options import reading
from fempol.readers.films import FilmFile
from fempol.shapes import MovingCell
from fempol.studies.cases.settings import Settings


class TrackFile:
    """A film that is read once, and gives each track by its label as a `CellFile` gives a cell."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._file = settings, _opened(settings)
        self._tracks = {track.label: track for track in self._file.follow(None)}
        self.labels = list(self._tracks)

    def cell(self, label: str) -> tuple[MovingCell, list[str]]:
        """The moving cell, and the reader's notes on it. A label such as "1+2" joins tracks."""
        tracks: list[Any]
        if label in self._tracks:
            file, tracks = self._file, [self._tracks[label]]
        else:  # which outlines are kept depends on what is joined, so the film is read again
            file = _opened(self._settings)
            tracks = file.follow(label.split("+"))
        film, notes = file.film(tracks)
        return film, [*file.notes, *notes]


def _opened(settings: Settings) -> FilmFile:
    times = settings.get("interval"), settings.get("t")
    return FilmFile(settings["file"], *times, **reading(settings))
