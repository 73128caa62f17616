import gzip
import struct
from contextlib import suppress

import meshio
import numpy as np
import pytest
import trimesh
from vtkmodules import (
    vtkFiltersCore,
    vtkFiltersSources,
    vtkIOGeometry,
    vtkIOLegacy,
    vtkIOPLY,
    vtkIOXML,
)

from fempol import FempolWarning, InputError, cli, read_cell, read_cells, read_mesh
from fempol.readers import holds_mesh
from fempol.readers.mesh_files import mesh_formats, polydata
from fempol.shapes.surfaces import boundary_of

PRISM = 7 / 2 * 1.3**2 * np.sin(2 * np.pi / 7) * 2.4  # its volume
TETRAHEDRON = "v 0 0 0\nv 2 0 0\nv 0 3 0\nv 0 0 4\nf 1 2 3\nf 1 2 4\nf 1 3 4\nf 2 3 4\n"
OFF = "OFF\n4 4 0\n0 0 0\n2 0 0\n0 3 0\n0 0 4\n3 0 1 2\n3 0 1 3\n3 0 2 3\n3 1 2 3 255 0 0\n"
PLY = "ply\nformat ascii 1.0\nelement vertex 4\n" + "".join(f"property float {k}\n" for k in "xyz")
PLY += "element face 4\nproperty list uchar int vertex_indices\nend_header\n" + OFF[10:-9] + "\n"


def ball(radius, x=0.0):
    return trimesh.creation.icosphere(2, radius).apply_translation([x, 0, 0])


def vtk_prism(path, writer, mode=None, strips=False):
    """Seven quadrilaterals and two heptagons, each with points of its own."""
    source = vtkFiltersSources.vtkCylinderSource(resolution=7, radius=1.3, height=2.4)
    if strips:
        source = (source >> vtkFiltersCore.vtkTriangleFilter() >> vtkFiltersCore.vtkStripper()).last
    writer = writer(file_name=str(path), input_connection=source.GetOutputPort())
    if mode:
        getattr(writer, mode)()
    assert writer.Write()
    return path


@pytest.mark.parametrize(
    ("suffix", "writer", "mode", "strips"),
    [
        (".stl", vtkIOGeometry.vtkSTLWriter, "SetFileTypeToASCII", False),
        (".STL", vtkIOGeometry.vtkSTLWriter, "SetFileTypeToBinary", False),
        (".obj", vtkIOGeometry.vtkOBJWriter, None, False),
        (".ply", vtkIOPLY.vtkPLYWriter, "SetFileTypeToASCII", False),
        (".ply", vtkIOPLY.vtkPLYWriter, "SetDataByteOrderToBigEndian", False),
        (".vtk", vtkIOLegacy.vtkPolyDataWriter, "SetFileTypeToASCII", True),
        (".vtk", vtkIOLegacy.vtkPolyDataWriter, "SetFileTypeToBinary", False),
        (".vtp", vtkIOXML.vtkXMLPolyDataWriter, "EncodeAppendedDataOff", False),
    ],
)
def test_what_vtk_writes(tmp_path, suffix, writer, mode, strips):
    path = vtk_prism(tmp_path / f"cell{suffix}", writer, mode, strips)
    assert not holds_mesh(path)
    assert read_cell(path).membrane.volume == pytest.approx(PRISM, rel=1e-5)


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".ply", ".off"])
def test_what_trimesh_and_meshio_write(tmp_path, suffix):
    mesh, path = ball(1.7, 4), tmp_path / f"cell{suffix}"
    mesh.visual.face_colors = [10, 200, 13, 255]
    mesh.export(path)
    assert read_cell(path).membrane.volume == pytest.approx(mesh.volume, rel=1e-6)
    meshio.write_points_cells(path, 1e-6 * mesh.vertices, {"triangle": mesh.faces.astype("i4")})
    assert boundary_of(read_cell(path).membrane).center * 1e6 == pytest.approx([4, 0, 0], abs=1e-6)


def test_a_vtk_mesh_is_no_surface_file(tmp_path):
    meshio.write_points_cells(
        tmp_path / "mesh.vtk", np.diag([1.0, 1, 0]), {"triangle": [[0, 1, 2]]}
    )
    assert holds_mesh(tmp_path / "mesh.vtk")


def test_a_binary_stl_that_begins_like_text(tmp_path):
    data = ball(1.7).export(file_type="stl")
    (path := tmp_path / "cell.stl").write_bytes(b"solid cell".ljust(80) + data[80:])
    assert read_cell(path).membrane.volume == pytest.approx(ball(1.7).volume, rel=1e-6)


def test_concave_polygons_and_relative_indices(tmp_path):
    ring = [(3, 1), (1, 1), (1, 4), (0, 4), (0, 2), (0, 0), (3, 0)]
    lines = [f"v {x} {y} {z} 0.5 0.5 0.5" for z in (0, 2.5) for x, y in ring]
    lines += ["f 1 2 3 \\\n 4 5 6 7", "f " + " ".join(f"{k}//1" for k in range(-7, 0))]
    lines += [f"f {k + 1} {(k + 1) % 7 + 1} {(k + 1) % 7 + 8} {k + 8}" for k in range(7)]
    (path := tmp_path / "cell.obj").write_text("\r\n".join(lines), "utf-16")
    membrane = read_cell(path).membrane
    assert (membrane.volume, membrane.area) == pytest.approx((6 * 2.5, 12 + 14 * 2.5))


@pytest.mark.parametrize("form", ["off", "ascii", "binary_little_endian", "binary_big_endian"])
def test_concave_polygons_of_several_sizes_with_colours(tmp_path, form):
    ring = [(3, 1), (1, 1), (1, 4), (0, 4), (0, 0), (3, 0)]
    points = [(x, y, z) for z in (0.1, 2.6) for x, y in ring]
    faces = [range(6), *((k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6) for k in range(6)), range(6, 12)]
    rows = [("3d", point) for point in points] + [(f"B{len(f)}iB", (len(f), *f, 9)) for f in faces]
    header = PLY.split("end_header")[0].replace("float", "double").replace("ascii", form)
    header = header.replace("vertex 4", "vertex 12\ncomment µ").replace("face 4", "face 8")
    data = (
        b"OFF 12 8 0\n" if form == "off" else f"{header}property uchar red\nend_header\n".encode()
    )
    for layout, numbers in rows:
        packed = struct.pack("<>"["big" in form] + layout, *numbers)
        data += packed if "binary" in form else " ".join(map(str, numbers)).encode() + b"\n"
    (path := tmp_path / ("a.off" if form == "off" else "a.ply")).write_bytes(data)
    membrane = read_cell(path).membrane
    assert (membrane.volume, membrane.area) == pytest.approx((6 * 2.5, 12 + 14 * 2.5), rel=1e-12)


def test_the_solids_of_an_stl_file_name_its_cells(tmp_path):
    texts = [ball(r, 5 * r).export(file_type="stl_ascii").split("\n", 1)[1] for r in (1, 2)]
    text = f"solid vertex model\n{texts[0]}\nSOLID Solid 1,2\n{texts[1].upper()}"
    (path := tmp_path / "a.stl").write_text(text)
    found = {name: cell.volume for name, cell in read_cells(path).items()}
    assert found == pytest.approx({"vertex model": ball(1).volume, "Solid 1,2": ball(2).volume})


def test_a_planar_mesh_keeps_its_groups(tmp_path):
    points = "v 0 0 0\nv 3 0 0\nv 3 2 0\nv 0 2 0\nv 4 0 0\n"
    (path := tmp_path / "a.obj").write_text(f"{points}g a\nf 1 2 3 4\ng b\nf 2 5 3\n")
    assert (read_mesh(path).area, read_mesh(path, cytoplasm=1).area) == (7, 1)
    mesh = meshio.Mesh([[0.0, 0], [3, 0], [3, 2]], [("triangle", np.array([[0, 1, 2]], "i4"))])
    mesh.write(tmp_path / "a.ply")
    assert read_mesh(tmp_path / "a.ply").area == 3


@pytest.mark.parametrize("name", ["a.ply", "a.stl.gz", "a.vtu", "planar.obj", "cut.ply"])
def test_a_file_is_parsed_once(tmp_path, monkeypatch, name):
    parse, calls = mesh_formats._parse, []  # noqa: SLF001
    monkeypatch.setattr(mesh_formats, "_parse", lambda path: calls.append(path) or parse(path))
    path, shape = tmp_path / name.removesuffix(".gz"), trimesh.creation.box()
    faces = shape.faces[shape.face_normals[:, 2] > 0.5] if "planar" in name else shape.faces
    points = shape.vertices * [1, 1, "planar" not in name]
    meshio.write_points_cells(path, points, {"triangle": faces.astype("i4")})
    data = path.read_bytes()[: -9 if "cut" in name else None]
    (path := tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    with suppress(InputError):
        (read_mesh if "planar" in name else read_cell)(path)
    assert len(calls) == 1
    # A faulty radius ends the command after it has read the file, and before it needs a mesh.
    flags = [] if "planar" in name else ["--radius", "-1"]
    assert cli.main(["mesh", str(path), "-o", str(tmp_path / "a.msh"), *flags]) == 2 * bool(flags)
    assert len(calls) == 2


@pytest.mark.parametrize("suffix", [".stl", ".ply"])
def test_pieces_are_cells_and_nuclei(tmp_path, suffix):
    pieces = [ball(0.8, 0.3), ball(2), ball(1.5, 5), ball(0.3, -1.2), ball(0.01, 9)]
    trimesh.util.concatenate(pieces).export(path := tmp_path / f"cells{suffix}")
    with pytest.warns(FempolWarning) as said:
        first, second = (cells := read_cells(path)).values()
    assert list(cells) == ["1", "2"]
    found = [first.nucleus.volume, first.membrane.volume, second.membrane.volume]
    assert found == pytest.approx([piece.volume for piece in pieces[:3]], rel=1e-6)
    assert [str(each.message).split(": ", 1)[1] for each in said] == [
        "specks are passed over: 1",
        "cell 1: surfaces within it that are no nucleus are left out: 1",
    ]
    assert second.nucleus is None


def test_named_cells_may_share_a_wall(tmp_path):
    mirrored = TETRAHEDRON.replace("0 0 4", "0 0 -5").split("f")[0]
    faces = "f 5 6 7\nf 5 6 8\nf 5 7 8\nf 6 7 8\n"
    (path := tmp_path / "two.obj").write_text(f"o mother\n{TETRAHEDRON}o bud\n{mirrored}{faces}")
    found = {name: cell.volume for name, cell in read_cells(path).items()}
    assert found == pytest.approx({"mother": 4, "bud": 5})


def test_the_nucleus_of_a_faulty_cell_is_not_taken_for_a_cell(tmp_path):
    holed, path = ball(2), tmp_path / "cell.off"
    holed.update_faces(np.arange(1, len(holed.faces)))
    for pieces, message in (([holed, ball(1)], "open"), ([ball(2), ball(1, 1.2)], "crosses")):
        trimesh.util.concatenate(pieces).export(path)
        with pytest.raises(InputError, match=message):
            read_cell(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", TETRAHEDRON.replace("2 0 0", "2,5 0 0"), "line 2 .* with a point"),
        ("a.obj", TETRAHEDRON.replace("f 2 3 4", "f 2 3 0"), "face 4 has a corner"),
        ("a.obj", TETRAHEDRON.replace("0 3 0", "0 nan 0"), "point 3 must be finite"),
        ("a.obj", TETRAHEDRON.split("f")[0], "no faces"),
        ("a.obj", "x y z\n1 2 3\n", "line 1 begins with"),
        ("a.off", OFF.replace("4 4 0", "4 5 0"), "truncated"),
        ("a.off", OFF.replace("3 0 2 3", "3 0 2"), "face 3 has fewer"),
        ("a.off", "4" + OFF, "three dimensions"),
        ("a.stl", "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\n", "truncated"),
        ("a.stl", bytes(80) + struct.pack("<I", 4) + bytes(70), "truncated"),
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 4\n", "header has no end"),
        ("a.ply", ball(1).export(file_type="ply")[:-9], "truncated"),
        ("a.ply", PLY.replace("2 0 0", "2 0 .5 0"), "line 11 should have 3"),
        ("a.ply", PLY.replace("face 4", "face 3"), "8 lines should be 7"),
        ("a.vtp", "<VTKFile type='PolyData'><PolyData>", "truncated or damaged"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_damage_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=message):
        read_cell(tmp_path / name)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(polydata, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"fempol\[solid\]"):
        read_cell(vtk_prism(tmp_path / "cell.vtp", vtkIOXML.vtkXMLPolyDataWriter))
