"""Mesh files of any dimension, as meshio has them."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.readers.common.archives import inner_name, unpacked
from fempol.readers.common.source import head_of, parsing, read_text
from fempol.readers.common.unread import refuse_unread

from .msh import read_msh

_FORMATS = {  # meshio's module for each suffix
    ".msh": "gmsh",
    ".vtu": "vtu",
    ".vtk": "vtk",
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf"),
    **dict.fromkeys((".mesh", ".meshb"), "medit"),
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran"),
    **dict.fromkeys((".exo", ".ex2", ".e"), "exodus"),
    **dict.fromkeys((".post", ".dato"), "permas"),
    **dict.fromkeys((".node", ".ele"), "tetgen"),
    ".inp": "abaqus",
    ".avs": "avsucd",
    ".vol": "netgen",
    ".f3grid": "flac3d",
    ".tec": "tecplot",
    **{f".{name}": name for name in ("med", "h5m", "hmf", "cgns", "mdpa", "su2", "ugrid")},
    **{f".{name}": name for name in ("stl", "obj", "off", "ply")},
}
_SHARED = {  # suffixes that other files have too, and how a mesh then begins
    ".dat": ("tecplot", rb"(?is).*\bZONE\b.*(FETRIANGLE|FEQUAD|FETETRA|FEBRICK|FEPOINT|FEBLOCK)"),
    ".xml": ("dolfin", rb"(?s).*<dolfin"),
    ".wkt": ("wkt", rb"\s*TIN"),
}
# These readers look for the next line for ever if the file ends early.
_TEXT = ("abaqus", "avsucd", "nastran", "netgen", "off", "permas", "su2", "tecplot")
_BYTES = ("ansys", "mdpa", "ply")
_SKIPPED = re.compile(r"cannot handle|Unsupported|could not parse|doesn't know")


def mesh_format(path: Path) -> str | None:
    """The name of the file's format if it is a mesh's, even inside a compressed file."""
    suffix = inner_name(path).suffix.lower()
    if suffix in _SHARED:
        with suppress(InputError, OSError), unpacked(path) as plain:
            name, start = _SHARED[suffix]
            return name if re.match(start, head_of(plain, 1000)) else None
    return _FORMATS.get(suffix)


def is_mesh_file(path: Path) -> bool:
    return mesh_format(path) is not None


def read_meshio(path: Path) -> Any:
    """The file as a `meshio.Mesh`, with all its elements and groups."""
    with unpacked(path) as bare, _unedited(bare) as plain:
        if not (name := mesh_format(plain)):
            refuse_unread(plain)
            raise InputError(
                "a mesh ends in .msh, .vtu, .vtk, .xdmf, .mesh or another suffix that meshio "
                "reads; for outlines, masks and closed surfaces (.vtp too) use read_cell"
            )
        if name == "gmsh" and re.match(rb"\s*\(\d", head_of(plain)):
            name = "ansys"
        _refuse_misread(plain, name)
        with parsing(f"a {plain.suffix.lower()} mesh"):
            return _complete(plain, name)


@contextmanager
def _unedited(path: Path) -> Iterator[Path]:
    """A copy in plain UTF-8 if an editor has saved the file otherwise. XML needs none."""
    head = head_of(path, 200)
    marked = head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if b"<" in head[:6] or not (marked or re.fullmatch(rb"[\t -~]*\r[\t\r -~]*", head)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_text(read_text(path), "utf-8")
        yield copy


def _complete(path: Path, name: str) -> Any:
    """Refuses the mesh if meshio has skipped elements, which it may only print."""
    import meshio

    with redirect_stderr(io.StringIO()) as said, np.errstate(over="ignore"):
        try:
            m = _read(path, name)
        except meshio.ReadError as error:
            if not _SKIPPED.search(str(error)):
                raise
            said.write(str(error))
    if _SKIPPED.search(remarks := " ".join(said.getvalue().split())):
        raise InputError(
            "some of its elements are of a kind that is not read, and would become holes "
            f"({remarks:.150}); save it with triangles or quadrilaterals"
        )
    return m


def _refuse_misread(path: Path, name: str) -> None:
    """Refuses sound files that meshio would call damaged, read in part, or never finish."""
    if name == "vtk" and re.search(rb"DATASET\s+POLYDATA", head_of(path)):
        raise InputError(
            "this is VTK POLYDATA. Read a closed surface with read_cell; save a flat mesh as an "
            "unstructured grid (.vtu), as ParaView does after its filter Append Datasets"
        )
    if name == "vtu" and len(re.findall(rb"<Piece\s", path.read_bytes())) > 1:
        raise InputError("the mesh is in several VTK pieces; merge them, and save it as one")
    if name == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            if not (part.is_file() and re.search(rb"(?m)^[ \t]*\d", head_of(part))):
                raise InputError(f"{part.name}, a part of this mesh, is missing or empty")
        if re.match(rb"(\s*#.*\n)*\s*\d+\s+2\s", head_of(path.with_suffix(".node"))):
            raise InputError("this is a mesh by Triangle, which is not read; save it as .vtu")


class _Ending:
    """Mixed into a file, raises once it has been read at its end many times."""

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


def _read(path: Path, name: str) -> Any:
    import meshio

    if name == "gmsh":
        return read_msh(path)
    read = getattr(meshio, name).read  # meshio.read would guess the format, and exit on failure
    try:
        if name in _TEXT:
            bare = name == "nastran" and b"BEGIN BULK" not in path.read_bytes()  # as Gmsh's are
            source = io.BytesIO(b"BEGIN BULK\n" + path.read_bytes()) if bare else path.open("rb")
            with _Text(source, "utf-8-sig", "replace") as text:
                return read(text)
        if name in _BYTES:
            with _Bytes(io.FileIO(path)) as file:
                return read(file)
        return read(str(path))
    except ImportError as error:
        raise InputError(
            f"meshio needs the package {error.name} for this format; install it, or save as .vtu"
        ) from error
    except FileNotFoundError as error:
        raise InputError(f"a file that holds a part of this mesh is missing: {error}") from error
