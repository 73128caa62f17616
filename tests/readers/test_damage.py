"""Damaged files, and headers that lie, end in `InputError` without much time or memory."""

import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import meshio
import numpy as np
import openpyxl
import pytest
import trimesh
from roifile import ImagejRoi

from fempol import InputError, read_cell, read_mesh
from fempol.errors import ResourceError

FUZZER = Path(__file__).parents[2] / "benchmarks" / "damaged_files.py"
HUGE = 900_000_000
POINTS = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [3, 1, 0], [3, 3, 0], [5, 2, 0.0]])
MESH = meshio.Mesh(POINTS, [("triangle", np.array([[1, 4, 2], [0, 1, 2], [0, 2, 3]], "i4"))])


@pytest.mark.skipif(sys.platform != "linux", reason="it caps its memory as Linux does")
def test_a_seeded_sample_of_damaged_files(tmp_path):
    command = [sys.executable, FUZZER, "--count", "6", "--keep", tmp_path]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    read, refused = map(int, re.search(r"(\d+) read, (\d+) refused", ended.stdout).groups())
    assert refused > read > 30


def assert_cheaply_refused(read, path, cause):
    tracemalloc.start()  # which counts NumPy's arrays too, even those that are never filled
    try:
        with pytest.raises(InputError, match=cause) as caught:
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert not isinstance(caught.value, ResourceError)


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("a.ply", {}, rb"(?<=vertex )7"),
        ("a.ply", {}, rb"(?<=face )3"),
        ("a.ply", {"binary": False}, rb"(?<=vertex )7"),
        ("a.off", {}, rb"7(?= 3 0)"),
        ("a.vtk", {}, rb"(?<=POINTS )7"),
        ("a.vtk", {"binary": False}, rb"(?<=CELL_TYPES )3"),
        ("a.vtu", {}, rb'(?<=NumberOfPoints=")7'),
        ("a.mesh", {}, rb"(?<=Vertices\n)7"),
        ("a.vol", {}, rb"(?<=points\n)7"),
        ("a.avs", {}, rb"7(?= 3 0)"),
        ("a.su2", {}, rb"(?<=NPOIN= )7"),
        ("a.xml", {}, rb'(?<=size=")7'),
        ("a.msh", {"file_format": "gmsh22"}, rb"(?<=Nodes\n)7"),
        ("a.msh", {"file_format": "gmsh22", "binary": False}, rb"(?<=Elements\n)3"),
        ("a.msh", {"file_format": "gmsh", "binary": False}, rb"(?<=Nodes\n1 )7"),
        ("a.msh", {"file_format": "gmsh", "binary": False}, rb"(?<=\n)7(?=\n)"),  # a node's number
    ],
)
def test_a_false_count_in_text(tmp_path, name, options, count):
    mesh = meshio.Mesh(POINTS[:, :2], MESH.cells) if name == "a.su2" else MESH
    meshio.write(path := tmp_path / name, mesh, **options)
    data, found = re.subn(count, b"%d" % HUGE, path.read_bytes(), count=1)
    path.write_bytes(data)
    assert found
    assert_cheaply_refused(read_mesh, path, "announces|renumber")


def test_a_false_count_in_a_binary_gmsh_file(tmp_path):
    meshio.write(path := tmp_path / "a.msh", MESH, "gmsh")
    path.write_bytes(path.read_bytes().replace(struct.pack("<i", 7), struct.pack("<i", HUGE), 1))
    assert_cheaply_refused(read_mesh, path, "announces")


def test_an_element_without_properties_takes_no_room(tmp_path):
    data = trimesh.creation.box().export(file_type="ply")
    (path := tmp_path / "a.ply").write_bytes(data.replace(b"end_h", b"element a %d\nend_h" % HUGE))
    assert_cheaply_refused(read_cell, path, "announces")


def test_a_false_count_in_stl_and_in_a_roi(tmp_path):
    data = trimesh.creation.box().export(file_type="stl")
    (path := tmp_path / "a.stl").write_bytes(data[:80] + struct.pack("<I", HUGE) + data[84:])
    assert_cheaply_refused(read_cell, path, "900,000,000 triangles")
    data = ImagejRoi.frompoints([[0, 0], [9, 0], [0, 9]]).tobytes()
    (path := tmp_path / "a.roi").write_bytes(data[:16] + struct.pack(">Hi", 0, HUGE) + data[22:])
    assert_cheaply_refused(read_cell, path, "truncated")


def test_an_array_in_hdf5_that_was_never_written(tmp_path):
    meshio.write(path := tmp_path / "a.xdmf", MESH)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        del file["data0"]
        file.create_dataset("data0", (HUGE, 3), "f8", chunks=True)
    assert_cheaply_refused(read_mesh, path, "announces")


def test_a_workbook_with_an_entry_far_away(tmp_path):
    (book := openpyxl.Workbook()).active["A7"] = 1
    book.save(tmp_path / "near.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "near.xlsx") as near,
        zipfile.ZipFile(path := tmp_path / "far.xlsx", "w") as far,
    ):
        for name in near.namelist():
            far.writestr(name, near.read(name).replace(b'r="7"', b'r="%d"' % HUGE))
    with pytest.raises(InputError, match="limit"):
        read_cell(path)


def test_a_node_number_too_large_for_an_index(tmp_path):
    path = tmp_path / "a.dat"
    MESH.write(path)
    path.write_text(path.read_text().replace("1 3 4", f"1 3 {10**30}"))
    with pytest.raises(InputError, match="nodes are missing"):
        read_mesh(path)
