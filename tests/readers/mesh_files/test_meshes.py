import gmsh
import meshio
import numpy as np
import pytest

import fempol
from fempol import InputError, read_mesh


def write_with_gmsh(path, version=4.1, binary=0, order=1, quads=0):
    """A 4 × 3 rectangle with a meshed unit square in it."""
    gmsh.initialize(interruptible=False)
    try:
        options = {
            "MshFileVersion": version,
            "Binary": binary,
            "ElementOrder": order,
            "RecombineAll": quads,
        }
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        occ = gmsh.model.occ
        occ.fragment([(2, occ.addRectangle(0, 0, 0, 4, 3))], [(2, occ.addRectangle(1, 1, 0, 1, 1))])
        occ.synchronize()
        inner, outer = sorted(
            (tag for _, tag in occ.getEntities(2)), key=lambda tag: occ.getMass(2, tag)
        )
        gmsh.model.addPhysicalGroup(2, [outer], 11, "cytosol")
        gmsh.model.addPhysicalGroup(2, [inner], 12, "core")
        gmsh.model.addPhysicalGroup(2, [inner, outer], 13, "whole")
        for tag, (name, y) in enumerate((("bottom", 0), ("top", 3), ("inner", 1)), 1):
            lines = gmsh.model.getEntitiesInBoundingBox(-1, y - 0.1, -1, 5, y + 0.1, 1, dim=1)
            gmsh.model.addPhysicalGroup(1, [line for _, line in lines], tag, name)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@pytest.mark.parametrize(("order", "quads"), [(1, 0), (2, 0), (1, 1), (2, 1)])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_gmsh_files_and_their_groups(tmp_path, version, binary, order, quads, capfd):
    path = write_with_gmsh(tmp_path / "a.msh", version, binary, order, quads)

    for groups, expected in [
        ({}, (12, 14)),
        ({"cytoplasm": "whole"}, (12, 14)),
        ({"cytoplasm": "cytosol"}, (11, 14)),
        ({"cytoplasm": 11}, (11, 14)),
        ({"nucleus": "core"}, (11, 14)),
        ({"nucleus": 12}, (11, 14)),
        ({"membrane": "top"}, (12, 4)),
        ({"membrane": ["top", 1]}, (12, 8)),
    ]:
        mesh = read_mesh(path, **groups)
        assert (mesh.area, mesh.membrane_length) == pytest.approx(expected), groups
    with pytest.raises(InputError, match="must lie on the boundary"):
        read_mesh(path, membrane="inner")
    with pytest.raises(InputError, match="did you mean 'bottom'"):
        read_mesh(path, membrane="botom")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("order", [1, 2])
def test_a_membrane_in_two_open_pieces_is_two_half_lines(tmp_path, order):
    mesh = read_mesh(write_with_gmsh(tmp_path / "a.msh"), membrane=["top", "bottom"])
    model = fempol.Model(k_on=0.4, membrane_diffusion=0.3)
    strip, line = (
        fempol.simulate(m, model, rho0=0.7, t_end=2, order=order)
        for m in (mesh, fempol.half_line(1.5, 0.01))
    )
    assert strip.mu[-1] == pytest.approx(line.mu[-1, 0], rel=0.01)
    assert strip.cap_share[-1] == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf"])
def test_other_formats_with_unused_nodes_and_either_orientation(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    points = [[9, 9, 1], [0, 0, 1], [2, 0, 1], [2, 2, 1], [0, 2, 1], [3, 1, 1.0]]
    cells = [("triangle", [[1, 2, 3], [1, 4, 3], [2, 5, 3]])]
    meshio.write(name, meshio.Mesh(points, cells, cell_data={"region": [[1, 1, 2]]}))
    monkeypatch.chdir("/")
    assert (read_mesh(tmp_path / name).area, read_mesh(tmp_path / name, cytoplasm=1).area) == (5, 4)


def test_a_written_mesh_opens_in_gmsh_and_reads_back(tmp_path, ellipse):
    ellipse.write(tmp_path / "a.msh")
    again = read_mesh(tmp_path / "a.msh")
    assert np.array_equal(again.points, ellipse.points)
    assert np.array_equal(again.membrane_points, ellipse.membrane_points)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.open(str(tmp_path / "a.msh"))
        assert len(gmsh.model.mesh.getElementsByType(2)[0]) == len(ellipse.triangles)
        assert gmsh.model.getPhysicalName(1, 1) == "membrane"
    finally:
        gmsh.finalize()


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("kept", [0.02, 0.4, 0.9, 0.999])
def test_a_truncated_file(tmp_path, kept, binary):
    path = write_with_gmsh(tmp_path / "a.msh", binary=binary)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size) - 3])
    with pytest.raises(InputError, match=r"a\.msh.*truncated"):
        read_mesh(path)


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.xdmf", "a.txt"])
def test_nonsense_does_not_exit(tmp_path, name):
    (tmp_path / name).write_text("nonsense")
    with pytest.raises(InputError, match=name):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("cells", [("pyramid", [[0, 1, 2, 3, 4]]), ("triangle", [[0, 1, 3]])])
def test_a_3d_mesh_without_tetrahedra(tmp_path, cells):
    points = np.vstack([np.zeros(3), np.eye(3), np.ones(3)])
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [cells]))
    with pytest.raises(InputError, match=r"a\.vtu.*3D.*tetrahedra"):
        read_mesh(tmp_path / "a.vtu")
