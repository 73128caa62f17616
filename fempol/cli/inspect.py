"""`fempol inspect`: what the readers make of a file, in words and in a picture."""

import argparse
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fempol import plots
from fempol.errors import InputError
from fempol.mesh import grid_of
from fempol.mesh.drawing import domain
from fempol.plots.inspection import inspection
from fempol.readers import CellFile, holds_mesh, read_mesh
from fempol.readers.cells import every_cell
from fempol.readers.common.options import FILMING, GROUPS, READING, reading
from fempol.readers.films import FilmFile
from fempol.shapes import Cell
from fempol.shapes.cell import is_solid
from fempol.studies.cases.settings import Settings

from .flags import add_command, add_options, case_of
from .log import listening
from .views import Backdrop, film_views, planar_views, solid_views

MOST_ROWS = 30  # of cells, tracks or doubts, unless all are asked for


def register(commands: Any) -> None:
    parser = add_command(commands, "inspect", inspect)
    parser.add_argument("source", type=Path, metavar="FILE", help="any file that `run` takes")
    parser.add_argument("--all", action="store_true", help=f"list more than {MOST_ROWS} cells")
    parser.add_argument(
        "--picture", type=Path, metavar="PNG", help="where to draw (default: fempol-inspect.png)"
    )
    add_options(parser.add_argument_group("reading"), (READING | FILMING | GROUPS).values())


def inspect(options: argparse.Namespace) -> None:
    """Say what a file holds and what was guessed about it, and draw its outlines on its image.

    Check a file in this way before a long run. A film's cells are followed through its frames.
    """
    flags = {key: value for key in FILMING if (value := getattr(options, key)) is not None}
    settings = case_of(options).settings | flags
    if "file" not in settings:
        raise InputError(f"{options.source} names no file")
    picture, path = options.picture or Path("fempol-inspect.png"), Path(settings["file"])
    if picture.exists() and path.exists() and picture.samefile(path):
        raise InputError(f"the picture would replace {path}; name another with --picture")
    is_mesh, most = holds_mesh(path), None if options.all else MOST_ROWS
    for key in settings.keys() & (READING | FILMING | GROUPS):
        if key not in (GROUPS if is_mesh else READING | FILMING):
            kind = "a mesh file" if is_mesh else "a file of cells"
            raise InputError(f"{key} does not apply to {kind}; leave it out")
    print(path)
    if is_mesh:
        _mesh(settings, picture)
    else:
        _cells_or_film(settings, most, picture)
    print(f"Wrote {picture}")


@contextmanager
def _decisions(doubts: Iterable[str] = ()) -> Iterator[None]:
    """Prints what the readers log meanwhile, even if they fail. Those in `doubts` come later."""
    handler, said = logging.Handler(logging.INFO), []
    handler.emit = lambda record: said.append(record.getMessage())  # type: ignore[method-assign]
    try:
        with listening("fempol.readers", handler):
            yield
    finally:
        for line in dict.fromkeys(said):
            if not (line.startswith(("track ", "cell ")) or any(line in each for each in doubts)):
                print(f"  {line}")


def _mesh(settings: Settings, picture: Path) -> None:
    with _decisions():
        mesh = read_mesh(settings["file"], **{k: settings[k] for k in GROUPS if k in settings})
    grid = grid_of(mesh)
    inside, around = ("volume", "area") if grid.dimension == 3 else ("area", "length")
    print(f"  it is a {grid.dimension}D mesh of {len(grid.points):,} nodes")
    print(f"  its {inside} is {grid.measure:.6g}, and its worst angle {mesh.worst_angle:.1f}°")
    print(f"  its membrane has the {around} {grid.membrane.sizes.sum():.6g}")
    plots.mesh(domain(grid, mesh.y_down), [], Path(settings["file"]).name, picture)


def _cells_or_film(settings: Settings, most: int | None, picture: Path) -> None:
    source, label, doubts = settings["file"], settings.get("label"), list[str]()
    backdrop, asked = Backdrop(source, reading(settings)), bool(settings.keys() & {"interval", "t"})
    is_film = settings.get("film", asked or backdrop.is_film)
    with _decisions(doubts):
        if not (is_film and backdrop.is_mask):
            file = CellFile(source, **reading(settings))
            doubts += file.notes(mention_others=True)
            is_film = settings.get("film", asked or bool(file.found.sightings))
            # A table or a set of ROIs is not parsed again for its film.
            source = source if backdrop.is_mask else file.found
        if is_film:
            film = FilmFile(
                source, settings.get("interval"), settings.get("t"), **reading(settings)
            )
            tracks = film.follow(None if label is None else label.split("+"))
            doubts += film.notes
    if is_film:
        doubts += _list_tracks(film, tracks, most)
        views, y_down = film_views(film, tracks, backdrop), film.contents.y_down
    else:
        chosen = file.labels if label is None else [label]
        cells, notes, failures = every_cell(file, chosen)
        if label in failures and label not in file.labels:
            raise failures[label]
        doubts += notes + [f"cell {k}: {_left_out(error)}" for k, error in failures.items()]
        _list_cells(cells, most)
        y_down = file.found.y_down
        if any(map(is_solid, cells.values())):
            views = solid_views(file, cells, backdrop)
        else:
            views = planar_views(file, chosen, cells, backdrop)
    if is_film and not (asked or "film" in settings):
        print("Other commands take its frames for still cells without --film or --interval.")
    if doubts := list(dict.fromkeys(doubts)):
        print("Please check:", *doubts[:most], sep="\n  ")
        _more(len(doubts) - len(doubts[:most]))
    inspection(views, y_down, Path(settings["file"]).name, picture)


def _left_out(error: InputError) -> str:
    return f"it cannot be used: {str(error).split(': ', 1)[-1]}"


def _list_cells(cells: dict[str, Cell], most: int | None) -> None:
    if not cells:
        print("No cell can be used")
        return
    nuclei = sum(cell.nucleus is not None for cell in cells.values())
    print(f"{len(cells)} cell{'s' * (len(cells) != 1)}, {nuclei or 'none'} with a nucleus")
    size = "volume" if any(map(is_solid, cells.values())) else "area"
    rows = [
        [label, *(f"{getattr(part, size):.6g}" if part else "" for part in (c.membrane, c.nucleus))]
        for label, c in cells.items()
    ]
    _table(["label", size, "of its nucleus" * bool(nuclei)], rows[:most], len(rows))


def _list_tracks(film: FilmFile, tracks: list[Any], most: int | None) -> list[str]:
    """Prints the times and the longest tracks, and returns the notes on those tracks."""
    times = np.array([*film.times.values()])
    steps = dict.fromkeys(f"{step:.4g}" for step in (np.diff(times).min(), np.diff(times).max()))
    print(f"  its times run from {times[0]:g} to {times[-1]:g}, in steps of {' to '.join(steps)}")
    print(f"A film of {len(times)} frames, with {len(tracks)} track{'s' * (len(tracks) != 1)}")
    rows, doubts = [], []
    for track in sorted(tracks, key=lambda track: -len(track.names))[:most]:
        row = [track.label, f"{min(track.names)} to {max(track.names)}" if track.names else "none"]
        try:
            cell, notes = film.film([track])
            areas = [f"{cell.cells[k].membrane.area:.6g}" for k in (0, -1)]
            nuclei = sum(each.nucleus is not None for each in cell.cells)
            row += [f"{cell.t[-1]:g}", " to ".join(areas), f"in {nuclei} frames" * bool(nuclei)]
        except InputError as error:
            row, notes = [*row, "", "", ""], [_left_out(error)]
        rows.append(row)
        doubts += [f"cell {track.label}: {note}" for note in notes]
    nuclear = "nucleus" * any(row[-1] for row in rows)
    _table(["label", "frames", "duration", "area", nuclear], rows, len(tracks))
    return doubts


def _table(header: list[str], rows: list[list[str]], total: int) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in [header, *rows] if rows else []:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
    _more(total - len(rows))


def _more(count: int) -> None:
    if count:
        print(f"  and {count} more, which --all lists")
