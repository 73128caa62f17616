"""Calling Gmsh without disturbing the user's own Gmsh session or the process's settings."""

import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError, SolverError
from fempol.fields import Array

from .process_state import keeping_settings, keeping_sigpipe

# How fast the length of the edges may grow with distance. Neighbouring elements then differ by
# about a quarter, which keeps them well shaped.
GRADING = 0.25

_LOCK = threading.Lock()  # Gmsh is global state
_OPTIONS = {  # the other options of geometry and meshing have Gmsh's defaults
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 0,
    "Geometry.Tolerance": 1e-12,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.RandomFactor": 1e-9,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 1,
    "Mesh.SubdivisionAlgorithm": 0,
}


def triangulate(loops: list[Array], size: float, grading: float) -> tuple[Array, Array]:
    """Fills the first polygon with triangles, leaving the others as holes.

    Returns the points and the triangles. The polygons' vertices come first among the points, and
    their edges are not divided.
    """
    # Gmsh sees the cell in a frame of the cell's own, free of round-off, so that the mesh moves,
    # turns and scales with the cell.
    outer = loops[0] @ [1, 1j]
    origin = outer.mean()
    unit = (outer[1] - outer[0]) / abs(outer[1] - outer[0]) * np.abs(outer - origin).max()
    framed = [np.round((loop @ [1, 1j] - origin) / unit, 9) for loop in loops]
    with own_model({"Mesh.MeshSizeMax": round(size / abs(unit), 9)}) as gmsh:
        try:
            tags, inside, triangles = _fill(gmsh, framed, grading)
        except MemoryError:
            raise
        except Exception as error:  # Gmsh raises nothing more specific
            if not str(error):  # it has words for its own failures, but none for C++'s bad_alloc
                raise MemoryError("Gmsh could not mesh the cell") from error
            raise SolverError(
                f"Gmsh could not mesh the cell ({error}); try another size"
            ) from error
    if not len(triangles):
        raise SolverError("Gmsh made no triangles; try another size")
    z = origin + unit * (inside.reshape(-1, 3) @ [1, 1j, 0])
    index = np.zeros(tags.max() + 1, int)
    index[tags] = np.arange(len(tags))
    return np.vstack([*loops, np.column_stack([z.real, z.imag])]), index[triangles].reshape(-1, 3)


def _fill(gmsh: Any, loops: list[Array], grading: float) -> tuple[Array, Array, Array]:
    """Runs Gmsh. Returns the nodes' tags, the inner nodes' coordinates and the triangles."""
    geo, mesh = gmsh.model.geo, gmsh.model.mesh
    corners, lines, rings = [], [], []
    for loop in loops:
        points = [geo.addPoint(z.real, z.imag, 0) for z in loop]
        ring = [geo.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        corners += points
        lines += ring
        rings.append(geo.addCurveLoop(ring))
    surface = geo.addPlaneSurface(rings)
    geo.synchronize()
    for line in lines:
        mesh.setTransfiniteCurve(line, 2)

    size = gmsh.option.getNumber("Mesh.MeshSizeMax")
    lengths = np.concatenate([np.abs(np.roll(loop, -1) - loop) for loop in loops])
    if short := np.array(lines)[lengths < 0.8 * size].tolist():
        blend = mesh.field.add("Extend")  # from these edges' lengths up to the size
        mesh.field.setNumbers(blend, "CurvesList", short)
        mesh.field.setNumber(blend, "SizeMax", size)
        mesh.field.setNumber(blend, "DistMax", size / grading)
        mesh.field.setAsBackgroundMesh(blend)
    mesh.generate(2)

    inner, coordinates, _ = mesh.getNodes(2, surface)
    tags = np.concatenate([mesh.getNodes(0)[0], inner])
    return tags.astype(int), coordinates, mesh.getElementsByType(2)[1].astype(int)


@contextmanager
def own_model(options: dict[str, float]) -> Iterator[Any]:
    """Yields the module `gmsh`, with an empty model current and these numeric options set.

    If the user has a session open, none of its options reaches the model. That session and the
    process's own settings are put back afterwards.
    """
    gmsh = _load()
    with _LOCK, keeping_settings(), ExitStack() as undo:
        if gmsh.isInitialized():
            _set_options(gmsh, {"General.Terminal": 0}, undo)
            if changed := _changed_options(gmsh):
                _set_options(gmsh, _defaults(changed), undo)
        else:
            with keeping_sigpipe():
                gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        _set_options(gmsh, _OPTIONS | options, undo)
        undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        box = [
            [gmsh.option.getNumber(f"General.{end}{axis}") for axis in "XYZ"]
            for end in ("Min", "Max")
        ]
        undo.callback(_set_bounding_box, gmsh, box)
        gmsh.model.add("fempol")
        undo.callback(gmsh.model.remove)
        yield gmsh


def _set_options(gmsh: Any, options: dict[str, float], undo: ExitStack) -> None:
    for name, value in options.items():
        undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
        gmsh.option.setNumber(name, value)


def _changed_options(gmsh: Any) -> tuple[str, ...]:
    """The numeric options of geometry and meshing that are not at their defaults."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "changed.opt")
        gmsh.write(str(path))
        text = path.read_text(errors="replace")
    return tuple(re.findall(r"^((?:Geometry|Mesh)\.\w+) = [-\d](?!.*read-only)", text, re.M))


@cache
def _defaults(names: tuple[str, ...]) -> dict[str, float]:
    """Gmsh's default values of these options.

    A new process is asked, since `restoreDefaults` here would reset the user's views and window
    too.
    """
    code = (
        f"import sys; sys.path[:] = {list(map(str, sys.path))!a}; import gmsh; "
        "gmsh.initialize(readConfigFiles=False); print(*map(gmsh.option.getNumber, sys.argv[1:]))"
    )
    try:
        output = subprocess.check_output([sys.executable, "-c", code, *names], text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SolverError(
            "could not learn Gmsh's default options; call gmsh.finalize() before meshing"
        ) from error
    return dict(zip(names, map(float, output.split()[-len(names) :]), strict=True))


def _set_bounding_box(gmsh: Any, corners: list[list[float]]) -> None:
    """Restores Gmsh's bounding box, by making and removing a model of two points.

    Gmsh takes its default sizes and tolerances from the last geometry, in whichever model.
    """
    gmsh.model.add("fempol")
    for corner in corners:
        gmsh.model.geo.addPoint(*corner)
    gmsh.model.geo.synchronize()
    gmsh.model.remove()


def _load() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"meshing needs Gmsh, which could not be loaded ({error}). Run `pip install gmsh`, and "
            "on Debian or Ubuntu `apt-get install libglu1-mesa libgl1 libxrender1 libxcursor1 "
            "libxfixes3 libxext6 libxft2 libxinerama1 libfontconfig1 libgomp1`. "
            "Runs on existing mesh files need no Gmsh."
        ) from error
    return gmsh
