"""What runs on a moving cell conserve and what they cost, on made-up films and on real ones.

Run `python benchmarks/moving.py`, or name some of its `PARTS`. The real films are read from the
folders FEMPOL_FILMS and FEMPOL_SOLID_SAMPLES, and their pictures go into the working directory.
Times are CPU times.
"""

from timing import target  # isort: skip

import os
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import shapely
import tifffile
from cases import timed
from scipy import ndimage

import fempol
from fempol import Cell, Circle, Model, Motion, MovingCell, Outline, simulate

DIFFUSING = Model(membrane_diffusion=0.2)
ANGLES = np.linspace(0, 2 * np.pi, 120, endpoint=False)


def writhing(frames, reach):
    """A film of a cell whose three arms grow, shrink and wander, with 0.75 between its frames."""

    def cell(t):
        radius = 2.2 + reach * np.sin(0.9 * t) * np.cos(3 * ANGLES + 0.3 * t)
        z = radius * np.exp(1j * ANGLES) + 0.2 * t
        return Cell(Outline(np.column_stack([z.real, z.imag])), Circle(0.4, (0.2 * t, 0.1)))

    times = 0.75 * np.arange(frames)
    return MovingCell(times, [cell(t) for t in times])


def check_sound(result):
    frames = [result.at(t) for t in result.t]
    target("mass drift", result.mass_drift, at_most=1e-11)
    target("least density", min(min(f.rho.min(), f.mu.min()) for f in frames), at_least=0)


def remeshings():
    """A start that is empty over most of the cell, through many meshes."""
    result = simulate(writhing(56, 0.9), DIFFUSING, mass=40, rho0="x > 1", accuracy=0.2)
    target("remeshings", result.remeshings, at_least=20)
    check_sound(result)


def crawl():
    mesh = Cell(Circle(2.5), nucleus=Circle(0.6, (-0.3, 0.2))).mesh(0.25, 0.12)
    model = Model(membrane_diffusion=0.3, motion=Motion(0.03, tension=0.3, keep_area=True))
    result = simulate(mesh, model, mass=40, rho0="1 + x/6", t_end=130)
    target("diameters crawled", np.hypot(*result.cell_center[-1]) / 5, at_least=2)
    target("change of area", np.ptp(result.cell_area) / result.cell_area[0], at_most=0.01)
    check_sound(result)


def flicker():
    """A still cell whose edge is segmented afresh in each frame, against its mask without noise."""
    y, x = np.mgrid[-45:45, -60:60]
    depth = 28 * (1 - np.hypot(x / 42, y / 28))  # about the distance from the edge, in pixels
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(11, *x.shape)), (0, 1, 1))
    masks = depth + 0.4 * noise / noise.std() > 0
    options = {"mass": 15, "rho0": 1, "t_end": 50}
    film = fempol.read_film(masks, interval=5, scale=0.073)
    flickering = simulate(film, DIFFUSING, **options)
    still = simulate(fempol.read_cell(depth > 0, scale=0.073), DIFFUSING, **options)
    print(f"{(masks != (depth > 0)).sum() / len(masks):.0f} pixels are wrong in each frame")
    for name in ("membrane_mass", "cap_share"):
        difference = abs(getattr(flickering, name)[-1] - getattr(still, name)[-1])
        target(f"difference in {name}, in its bars", difference / still.errors[name], at_most=1)
    target("caps", len(flickering.caps()), at_most=0)


def length():
    """Films of 10 and of 100 intervals, each stored as it runs."""
    seconds = []
    for frames in (11, 101):
        with tempfile.TemporaryDirectory() as folder:
            options = {"mass": 15, "rho0": 1, "accuracy": 0.2, "output": folder}
            film, making = timed(writhing, frames, 0.3)
            result, running = timed(simulate, film, DIFFUSING, t_eval=film.t, **options)
            print(f"{frames} frames: {making + running:.1f} s, {result.remeshings} remeshings")
            seconds.append(making + running)
    target("time of ten times the frames", seconds[1] / seconds[0], at_most=12)


def memory():
    """The most that Python and NumPy hold during a stored run, as it saves more frames."""
    mesh, model = Cell(Circle(2.5)).mesh(0.1), DIFFUSING.replace(motion=Motion(0.03, 0.3))
    peaks = []
    for frames in (2, 20, 400):  # the first run also imports what it needs
        with tempfile.TemporaryDirectory() as folder:
            tracemalloc.start()
            times = np.linspace(0, 1, frames)
            simulate(mesh, model, mass=30, t_end=1, t_eval=times, rtol=1e-2, output=folder)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            stored = sum(path.stat().st_size for path in Path(folder).rglob("*.bin"))
        print(f"{frames} frames: {stored / 1e6:.1f} MB stored, and {peaks[-1] / 1e6:.1f} MB held")
    target("further memory, over the frames' size", (peaks[2] - peaks[1]) / stored, at_most=0.1)


def pixel_counts(path, film):
    """For each frame, the pixels of the blob that the film's outline covers most of."""
    masks, counts = tifffile.imread(path).squeeze(), []
    y, x = np.indices(masks.shape[1:])
    for t, cell in zip(film.t, film.cells, strict=True):
        mask = masks[round(t / 5)]
        inside = shapely.contains_xy(shapely.Polygon(cell.membrane.points), x, y)
        blobs, _ = ndimage.label(mask == np.bincount(mask[inside]).argmax(), np.ones((3, 3)))
        counts.append((blobs == np.bincount(blobs[inside]).argmax()).sum())
    return np.array(counts)


def real_films():
    for variable, name in (
        ("FEMPOL_SOLID_SAMPLES", "bacteria_trpL_labels"),
        ("FEMPOL_SOLID_SAMPLES", "t98g_one_cell_mask"),
        ("FEMPOL_FILMS", "t98g_crawling_mask"),
    ):
        path = Path(os.environ.get(variable, ""), f"{name}.tif")
        if not path.exists():
            print(f"{name}: skipped, since it is not in {variable}")
            continue
        with warnings.catch_warnings(action="ignore", category=fempol.FempolWarning):
            tracks = fempol.read_films(path, interval=5).values()
        original = max(tracks, key=lambda track: len(track.t))
        film = original.normalised()
        times = np.linspace(0, film.t[-1], 3 * len(film.t) - 2)  # which holds those of the frames
        options = {"mass": 30, "t_end": film.t[-1], "t_eval": times}
        _, still = timed(simulate, film.at(0), DIFFUSING, **options)
        result, moving = timed(simulate, film, DIFFUSING, **options)
        print(f"{name}: {moving:.1f} s, and {still:.1f} s still; {result.remeshings} remeshings")
        print(result)
        areas, counts = np.interp(film.t, result.t, result.cell_area), pixel_counts(path, original)
        off = np.abs(areas / areas[0] / (counts / counts[0]) - 1).max()
        target("relative area against the pixel counts", off, at_most=0.02)
        target("converged", result.converged, at_least=1)
        target("time over that of the first frame at rest", moving / still, at_most=20)
        check_sound(result)
        result.plot(f"{name}.png")


PARTS = {part.__name__: part for part in (remeshings, crawl, flicker, length, memory, real_films)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}", flush=True)
        PARTS[name]()
