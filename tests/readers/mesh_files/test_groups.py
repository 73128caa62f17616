"""Physical groups, in what Gmsh and pygmsh really write."""

import gzip
import itertools
import warnings
import zipfile
from contextlib import contextmanager

import gmsh
import meshio
import numpy as np
import pygmsh
import pytest

from fempol import FempolWarning, InputError, Mesh, read_mesh

KERNELS = {"geo": pygmsh.geo.Geometry, "occ": pygmsh.occ.Geometry}


@contextmanager
def box(kernel="geo", groups=("corner", "membrane", "sides", "cytoplasm", "nucleus"), **options):
    """A 4 × 3 box around a meshed unit square. Its membrane is its top and its left side."""
    with KERNELS[kernel]() as geometry:
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        core = geometry.add_polygon([[1, 1], [2, 1], [2, 2], [1, 2]], mesh_size=0.7)
        outer = geometry.add_polygon(
            [[0, 0], [4, 0], [4, 3], [0, 3]], mesh_size=0.7, holes=[core.curve_loop]
        )
        _, right, top, left = outer.curves
        entities = {
            "corner": outer.points[2],
            "sides": [right, left],
            "membrane": [top, -left],
            "cytoplasm": outer.surface,
            "nucleus": core.surface,
        }
        for name in groups:
            geometry.add_physical(entities[name], name)
        yield geometry


def assert_groups(read):
    mesh = read()
    assert (mesh.area, mesh.membrane_length) == pytest.approx((11, 7))
    x, y = mesh.membrane_points.T
    assert (np.isclose(x, 0) | np.isclose(y, 3)).all()
    assert read(membrane="sides").membrane_length == pytest.approx(6)
    assert read(membrane=["sides", "membrane"]).membrane_length == pytest.approx(10)
    assert read(cytoplasm=["nucleus", "cytoplasm"], nucleus=[]).area == pytest.approx(12)


@pytest.mark.parametrize("order", [None, 2, 3])
@pytest.mark.parametrize("save_all", [0, 1])
@pytest.mark.parametrize("kernel", KERNELS)
def test_pygmsh(kernel, save_all, order):
    with box(kernel, SaveAll=save_all) as geometry:
        raw = geometry.generate_mesh(order=order)
    assert_groups(lambda **groups: Mesh.from_meshio(raw, **groups))


@pytest.mark.parametrize("kernel", KERNELS)
def test_pygmsh_with_any_choice_of_groups(kernel):
    for count in (1, 2):
        for names in itertools.permutations(["corner", "membrane", "cytoplasm", "nucleus"], count):
            with box(kernel, names) as geometry:
                mesh = Mesh.from_meshio(geometry.generate_mesh())
            assert mesh.area == pytest.approx(11 if {"cytoplasm", "nucleus"} & {*names} else 12)
            assert mesh.membrane_length == pytest.approx(7 if "membrane" in names else 14)
            assert np.isclose(mesh.membrane_points, [4, 0]).all(1).any() != ("membrane" in names)


def test_pygmsh_groups_without_labels_hide_the_others():
    with box(groups=["membrane"]) as geometry, warnings.catch_warnings(action="ignore"):
        for x in (7, 8):
            geometry.add_physical(geometry.add_point([x, 0]))
            geometry._PHYSICAL_QUEUE[-1] = (geometry._PHYSICAL_QUEUE[-1][0], "" if x == 7 else None)  # noqa: SLF001
        raw = geometry.generate_mesh()
    with pytest.raises(InputError, match="Give every physical group a label"):
        Mesh.from_meshio(raw)


def written(path, kernel="geo", parts=0, order=None, **options):
    with box(kernel) as geometry:
        geometry.generate_mesh(order=order)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("save_all", [0, 1])
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4, 0), (4.1, 0), (4.1, 1)])
def test_gmsh_files(tmp_path, kernel, version, binary, save_all):
    path = written(
        tmp_path / "a.msh", kernel, MshFileVersion=version, Binary=binary, SaveAll=save_all
    )
    if save_all and version == 2.2:
        with pytest.raises(InputError, match="SaveAll"):
            read_mesh(path)
        assert read_mesh(path, [], [], nucleus=[]).area == pytest.approx(12)
    else:
        assert_groups(lambda **groups: read_mesh(path, **groups))
        assert read_mesh(path, membrane=3).membrane_length == pytest.approx(6)


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_a_partitioned_mesh(tmp_path, version, binary, capfd):
    path = written(tmp_path / "a.msh", parts=3, MshFileVersion=version, Binary=binary)
    assert_groups(lambda **groups: read_mesh(path, **groups))
    assert capfd.readouterr() == ("", "")


def test_what_meshio_has_read_keeps_its_reversed_curves(tmp_path):
    raw = meshio.read(written(tmp_path / "a.msh"))
    assert Mesh.from_meshio(raw).membrane_length == pytest.approx(7)


def test_a_name_may_serve_in_two_dimensions(tmp_path):
    path = written(tmp_path / "a.msh")
    path.write_text(path.read_text().replace('"sides"', '"nucleus"'))
    mesh = read_mesh(path, membrane="nucleus", cytoplasm=[])
    assert (mesh.area, mesh.membrane_length) == pytest.approx((11, 6))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"MshFileVersion": 1}, "format 1"),
        ({"MshFileVersion": 3}, "format 3"),
        ({"SaveParametric": 1}, "SaveParametric"),
        ({"SaveParametric": 1, "MshFileVersion": 2.2}, "SaveParametric"),
    ],
)
def test_a_sound_file_that_is_not_read_is_not_called_damaged(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_mesh(written(tmp_path / "a.msh", **options))
    assert "damaged" not in str(caught.value)


def test_compressed_meshes(tmp_path):
    path = written(tmp_path / "a.msh", Binary=1)
    (tmp_path / "a.msh.gz").write_bytes(gzip.compress(path.read_bytes()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "in/a.msh")
    assert [read_mesh(tmp_path / n).area for n in ("a.msh.gz", "a.zip")] == pytest.approx([11, 11])


@pytest.mark.parametrize("suffix", ["vtk", "mesh", "bdf"])
def test_groups_whose_names_the_format_loses(tmp_path, suffix):
    with box(groups=["membrane", "cytoplasm", "nucleus"]) as geometry:
        geometry.generate_mesh()
        gmsh.write(str(path := tmp_path / f"a.{suffix}"))
    with pytest.warns(FempolWarning, match="keeps no names"):
        mesh = read_mesh(path)
    assert (mesh.area, mesh.membrane_length) == pytest.approx((11, 7))
    mesh = read_mesh(path, membrane="", nucleus="")
    assert (mesh.area, mesh.membrane_length) == pytest.approx((12, 14))


def test_abaqus_keeps_the_names(tmp_path):
    assert_groups(lambda **groups: read_mesh(written(tmp_path / "a.inp"), **groups))


SQUARE = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 0.5, 0], [1, 0, 0.0]])


@pytest.mark.parametrize(
    "suffix",
    "vtk mesh meshb inp nas avs vol dat post mdpa su2 med h5m xml stl obj off ply wkt msh".split(),  # noqa: SIM905
)
def test_formats_that_meshio_writes_whole_and_truncated(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    points = SQUARE[:4, : 2 if suffix in ("su2", "xml") else 3]
    meshio.write(path, meshio.Mesh(points, [("triangle", np.array([[0, 1, 2], [0, 2, 3]]))]))
    assert read_mesh(path).area == pytest.approx(4)
    data = path.read_bytes()
    for share in (0.1, 0.3, 0.5):
        path.write_bytes(data[: int(share * len(data))])
        with pytest.raises(InputError, match=path.name):
            read_mesh(path)


def test_polygons_need_not_be_convex():
    cells = [("polygon", [[0, 5, 1, 2, 4, 3]]), ("triangle", [[3, 4, 2]])]
    mesh = Mesh.from_meshio(meshio.Mesh(SQUARE, cells))
    assert (mesh.area, mesh.membrane_length) == pytest.approx((4, 8))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("UNSTRUCTURED_GRID\n{}CELLS 2 8\n3 0 1 2\n3 0 2 3\nCELL_TYPES 2\n5\n6\n", "kind"),
        ("POLYDATA\n{}POLYGONS 1 4\n3 0 1 2\n", "POLYDATA"),
    ],
)
def test_vtk_that_meshio_cannot_read(tmp_path, body, cause):
    points = "POINTS 4 float\n0 0 0 2 0 0 2 2 0 0 2 0\n"
    text = "# vtk DataFile Version 2.0\na\nASCII\nDATASET " + body.format(points)
    (tmp_path / "a.vtk").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_mesh(tmp_path / "a.vtk")


@pytest.mark.parametrize("name", ["a.msh", "a.vtk", "a.inp"])
@pytest.mark.parametrize(
    ("code", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("utf-8", "\r")]
)
def test_a_mesh_that_an_editor_has_saved(tmp_path, name, code, end):
    path = written(tmp_path / name)
    path.write_text(path.read_text(), code, newline=end)
    assert read_mesh(path, [], [], nucleus=[]).area == pytest.approx(12)
