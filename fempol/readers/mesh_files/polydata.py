"""The points and polygons of VTK's polydata, legacy or XML, as VTK itself reads them."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.mesh.making.isolation import CrashError, isolated
from fempol.readers.common.source import read_text

from .faces import Faces


def read_polydata(path: Path) -> Faces:
    if not find_spec("vtkmodules"):
        raise InputError(
            "VTK's polydata needs the extra called solid: run `pip install 'fempol[solid]'`, "
            "or save the surface as STL, PLY or OBJ"
        )
    legacy, data = path.suffix.lower() == ".vtk", path.read_bytes()
    if legacy and not re.search(rb"(?im)^BINARY\s", data[:1000]):
        data = read_text(path).lstrip().encode() + b"\n"
    try:  # VTK trusts a file's counts, and can crash on a damaged one
        return isolated(_parsed, data, legacy, seconds=60 + len(data) / 1e6)
    except CrashError as error:
        raise InputError(f"VTK could not read it, so it may be damaged ({error})") from error


def _parsed(data: bytes, legacy: bool) -> Faces:
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonCore import VTK_CHAR, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkIOLegacy import vtkPolyDataReader
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    vtkOutputWindow.SetInstance(log := vtkStringOutputWindow())
    reader: Any = vtkPolyDataReader() if legacy else vtkXMLPolyDataReader()
    reader.ReadFromInputStringOn()
    reader.SetInputArray(numpy_to_vtk(np.frombuffer(data, np.int8), True, VTK_CHAR))
    reader.Update()
    if complaint := log.GetOutput().strip():  # it raises nothing, and returns what it has
        detail = re.sub(r"^\w+ \(.*?\): ", "", [*complaint.split("\n"), ""][1])
        raise InputError(f"this is not VTK polydata, or it is truncated or damaged ({detail:.150})")
    surface = reader.GetOutput()
    if not surface.GetNumberOfPoints():
        return Faces.of([], [])

    def lists(polygons: Any) -> list:
        offsets = vtk_to_numpy(polygons.GetOffsetsArray())
        return np.split(vtk_to_numpy(polygons.GetConnectivityArray()), offsets[1:])[:-1]

    strips = [row[k : k + 3] for row in lists(surface.GetStrips()) for k in range(len(row) - 2)]
    return Faces.of(vtk_to_numpy(surface.GetPoints().GetData()), lists(surface.GetPolys()) + strips)
