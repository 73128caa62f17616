from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st

import fempol
from fempol import InputError, Mesh

SCRIPTS = sorted((Path(__file__).parents[2] / "meshes").glob("*.py"))


@given(st.integers(0, 2**32), st.floats(0.02, 1), st.floats(-2, 2))
def test_a_distorted_mesh_is_mended_in_place(least_edge_weight, seed, squash, shear):
    square = skfem.MeshTri().refined(3)
    points = square.p.T.copy()
    inner = square.interior_nodes()
    points[inner] += np.random.default_rng(seed).uniform(-0.03, 0.03, (len(inner), 2))
    points = points @ [[1, 0], [shear, squash]]
    mesh = Mesh.from_meshio(meshio.Mesh(points, [("triangle", square.t.T)]))
    assert least_edge_weight(mesh) > -1e-7
    assert mesh.area == pytest.approx(squash, rel=1e-12)
    assert np.array_equal(mesh.points[: len(points)], points)


def test_skfem_meshes():
    quads = skfem.MeshQuad().refined(2).with_boundaries({"left": lambda x: x[0] == 0})
    assert Mesh.from_skfem(quads).membrane_length == pytest.approx(4)
    assert Mesh.from_skfem(quads, membrane="left").membrane_points[:, 1].tolist() == [
        1,
        0.75,
        0.5,
        0.25,
        0,
    ]
    with pytest.raises(InputError, match="did you mean 'left'"):
        Mesh.from_skfem(quads, membrane="lefft")
    cube = (
        skfem.MeshTet().refined(1).scaled([2, 2, 2]).with_boundaries({"top": lambda x: x[2] == 2})
    )
    assert Mesh.from_skfem(cube).membrane_area == pytest.approx(24)
    assert Mesh.from_skfem(cube, "top").membrane_area == pytest.approx(4)
    with pytest.raises(InputError, match="use tetrahedra"):
        Mesh.from_skfem(skfem.MeshHex())


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshTri2])
def test_quadratic_elements_find_the_curve_of_an_imported_mesh(kind):
    mesh = Mesh.from_skfem(kind.init_circle(3))
    result = fempol.simulate(mesh, fempol.Model(), rho0=1, t_end=1e-3, order=2)
    assert result.mass[0] == pytest.approx(np.pi, rel=1e-5)
    assert mesh.area < 0.995 * np.pi


@pytest.mark.parametrize(
    ("triangles", "cause"),
    [
        ([[0, 1, 2], [3, 4, 5]], "separate pieces"),
        ([[0, 1, 2], [1, 3, 5]], "touches itself"),
        ([[0, 1, 2], [0, 1, 5]], "overlap"),
        ([[0, 1, 3]], "without area"),
        ([[0, 1, 9]], "missing"),
    ],
)
def test_what_is_no_cell(triangles, cause):
    points = np.array([[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [2, 1.0]])
    with pytest.raises(InputError, match=cause):
        Mesh.from_meshio(meshio.Mesh(points, [("triangle", np.array(triangles))]))


def test_worst_angle():
    assert fempol.strip(2, 4, 0.5).worst_angle == pytest.approx(45)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_each_meshing_script_writes_named_groups(script, python, tmp_path, assert_sound):
    python(script, "--size", 0.4, "-o", "cell.msh")
    groups = set(meshio.gmsh.read(tmp_path / "cell.msh").field_data)
    assert groups == {"membrane", "cytoplasm"} | (set() if script.stem == "rod" else {"wall"})
    mesh = fempol.read_mesh(tmp_path / "cell.msh")
    if len(mesh.tetrahedra):  # no membrane is smaller than a ball's or a disc's
        assert mesh.membrane_area**3 > 36 * np.pi * mesh.volume**2 > 2e5
    else:
        assert mesh.membrane_length**2 > 4 * np.pi * mesh.area > 150
    assert_sound(fempol.simulate(mesh, fempol.Model(), mass=20, t_end=1, t_eval=[0, 0.01, 1]))
