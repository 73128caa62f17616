"""meshio's readers, guarded where they would trust a false count, hang, or skip elements."""

import codecs
import io
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.fields import place
from fempol.readers.common.source import (
    DEFLATES,
    LARGEST,
    MAX_FILE,
    check_claim,
    head_of,
    read_text,
)

from .msh import read_msh

_VTK = rb"(?m)^(?:POINTS|CELLS|POLYGONS|[A-Z]+_(?:DATA|TYPES|COORDINATES)) (\d+)|^DIMENSIONS (.*)"
_COUNTS = {  # where a format announces the size of an array that its reader allocates at once
    **dict.fromkeys(("vtk", "polydata"), _VTK),
    **dict.fromkeys(("medit", "netgen"), rb"(?m)^[ \t]*[A-Za-z]+\s+(\d+)\s*$"),
    **dict.fromkeys(("avsucd", "ugrid"), rb"\A(?:#.*\n)*\s*(\d+)"),
    "su2": rb"(?:NPOIN|NELEM|MARKER_ELEMS)=\s*(\d+)",
    "dolfin": rb'(?:size|dim)="(\d+)"',
}
# These readers wait for ever for the next line if the file ends early.
_TEXT = ("abaqus", "avsucd", "nastran", "netgen", "permas", "su2", "tecplot")
_BYTES = ("ansys", "mdpa")
_SKIPPED = re.compile(r"cannot handle|Unsupported|could not parse|doesn't know")


def check_counts(path: Path, name: str) -> None:
    """Refuses a file that announces more points or elements than it could hold."""
    data, parts = path.read_bytes(), [path]
    for found in re.finditer(_COUNTS[name], data) if name in _COUNTS else ():
        count = math.prod(map(int, found[found.lastindex or 0].split()))
        check_claim(count, len(data), "points or elements")
    # No format packs an element into less than a byte, unless it is compressed.
    for count in re.findall(rb'NumberOf\w+="\s*(\d+)', data):
        check_claim(int(count), min(DEFLATES * len(data), MAX_FILE), "points or elements")
    if name == "xdmf":
        parts += [path.parent / n.decode() for n in set(re.findall(rb">\s*([^<>\n]+):/", data))]
    for part in parts:
        if part.is_file() and head_of(part, 4) == b"\x89HDF":
            _check_hdf5(part)


def _check_hdf5(path: Path) -> None:
    import h5py

    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    check_claim(sum(sizes), min(DEFLATES * path.stat().st_size, MAX_FILE), "bytes")


def read_meshio(path: Path, name: str) -> Any:
    """The file as a `meshio.Mesh`. It is refused if meshio skips elements, which it only prints."""
    import meshio

    _refuse_misread(path, name)
    with _unedited(path) as plain, redirect_stderr(io.StringIO()) as said:
        try:
            mesh = read_msh(plain) if name == "gmsh" else _read(plain, name, getattr(meshio, name))
        except ImportError as error:
            raise InputError(f"meshio needs {error.name} for it; or save it as .vtu") from error
        except FileNotFoundError as error:
            raise InputError(f"a file that holds a part of it is missing: {error}") from error
        except meshio.ReadError as error:
            if not _SKIPPED.search(str(error)):
                raise
            said.write(str(error))
    if _SKIPPED.search(remarks := " ".join(said.getvalue().split())):
        raise InputError(
            "some of its elements are of a kind that is not read, and would become holes "
            f"({remarks:.150}); save it with triangles or quadrilaterals"
        )
    points, blocks = np.asarray(mesh.points), [b.data for b in mesh.cells if b.dim > 1]
    if points.ndim != 2 or not points.size or any(map(_is_incomplete, blocks)):
        raise InputError("it is truncated or damaged: its points or elements are incomplete")
    wild = np.flatnonzero(~(np.abs(points) < LARGEST).all(axis=1))
    if (np.abs(points) > LARGEST).any() or any(np.isin(block, wild).any() for block in blocks):
        raise InputError(f"point {wild[0] + 1} must be finite, but is {place(points[wild[0]])}")
    return mesh


def _is_incomplete(block: Any) -> bool:
    """Whether a block of faces or solids lacks corners. Polyhedra are lists, and refused later."""
    return isinstance(block, np.ndarray) and (block.ndim != 2 or block.shape[1] < 3)


def _refuse_misread(path: Path, name: str) -> None:
    """Refuses sound files that meshio would call damaged, read in part, or never finish."""
    if name == "vtu" and len(re.findall(rb"<Piece\s", path.read_bytes())) > 1:
        raise InputError("the mesh is in several VTK pieces; merge them, and save it as one")
    if name == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            if not (part.is_file() and re.search(rb"(?m)^[ \t]*\d", head_of(part))):
                raise InputError(f"{part.name}, a part of this mesh, is missing or empty")
        if re.match(rb"(\s*#.*\n)*\s*\d+\s+2\s", head_of(path.with_suffix(".node"))):
            raise InputError("this is a mesh by Triangle, which is not read; save it as .vtu")


@contextmanager
def _unedited(path: Path) -> Iterator[Path]:
    """A copy in plain UTF-8, if an editor has changed the encoding or the line ends."""
    head = head_of(path, 200)
    marked = head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    marked |= b"\nASCII" in head and not head.isascii()  # VTK's title, perhaps in a code page
    if b"<" in head[:6] or not (marked or re.fullmatch(rb"[\t -~]*\r[\t\r -~]*", head)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_text(read_text(path), "utf-8")
        yield copy


def _read(path: Path, name: str, module: Any) -> Any:
    """Calls the format's own module, since `meshio.read` would guess, and exit on a failure."""
    if name not in (*_TEXT, *_BYTES):
        return module.read(str(path))
    bare = name == "nastran" and b"BEGIN BULK" not in path.read_bytes()  # as Gmsh writes it
    raw: Any = io.BytesIO(b"BEGIN BULK\n" + path.read_bytes()) if bare else io.FileIO(path)
    with (
        _Text(io.BufferedReader(raw), "utf-8-sig", "replace")
        if name in _TEXT
        else _Bytes(raw) as file
    ):
        return module.read(file)


class _Ending:
    """Makes a file raise an error once it has been read at its end a hundred times."""

    _ends = 0

    def _counted(self, text: Any) -> Any:
        self._ends += not text
        if self._ends > 100:
            raise EOFError("the file ends early")
        return text

    def readline(self, *size: Any) -> Any:
        return self._counted(super().readline(*size))  # type: ignore[misc]

    def read(self, *size: Any) -> Any:
        return self._counted(super().read(*size))  # type: ignore[misc]


class _Text(_Ending, io.TextIOWrapper):
    pass


class _Bytes(_Ending, io.BufferedReader):
    pass
