import itertools

import numpy as np
import pytest
import skfem
from scipy.spatial import ConvexHull
from skfem.models import laplace

from fempol import SolverError
from fempol.mesh.making import tetrahedra as module
from fempol.mesh.making.tetrahedra import expected_nodes, tetrahedralise
from fempol.shapes.surfaces import Ellipsoid, Sphere, Surface, boundary_of

BENCHMARK = [Ellipsoid(3, 2.2, 2), Sphere(0.7, (0.6, 0.3, 0.2))]


def views(surfaces):
    return [boundary_of(surface) for surface in surfaces]


def test_volume_and_area_converge_at_order_two(solid_mesh):
    coarse, fine = (solid_mesh([Ellipsoid(2.6, 1.9, 1.7, (9, -4, 2))], h) for h in (0.4, 0.2))
    for name in ("volume_error", "area_error"):
        order = np.log2(getattr(coarse, name) / getattr(fine, name))
        assert order == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("size", "membrane_size"), [(50, None), (1.2, None), (0.3, None), (0.8, 0.2)]
)
def test_quality_and_the_expected_count(solid_mesh, size, membrane_size):
    mesh = solid_mesh(BENCHMARK, size, membrane_size)
    assert mesh.dihedral.min() > 10
    assert mesh.dihedral.max() < 160
    assert mesh.angles.min() > 25
    expected = expected_nodes(views(BENCHMARK), size, membrane_size)
    assert expected == pytest.approx(len(mesh.points), rel=0.3)


def test_the_membrane_may_be_finer(solid_mesh):
    mesh = solid_mesh([Sphere(2.3)], 0.9, 0.2)
    assert np.median(mesh.lengths) == pytest.approx(0.2, rel=0.1)
    assert (np.linalg.norm(mesh.points, axis=1) < 1.15).sum() < 30


def test_absurd_sizes_are_seen_beforehand():
    assert expected_nodes(views(BENCHMARK), 1e-3) > 1e10
    assert expected_nodes(views(BENCHMARK), 0.5, 1e-4) > 1e9
    assert expected_nodes(views(BENCHMARK), 1e-200) == np.inf


def test_bends_and_gaps_are_finer(solid_mesh):
    needle = solid_mesh([Ellipsoid(6, 1.1, 1.1)], 0.5)
    along = np.abs(needle.middles[:, 0])
    assert np.median(needle.lengths[along > 5.8]) < 0.5 * np.median(needle.lengths[along < 2])
    close = solid_mesh([Sphere(2.5), Sphere(0.9, (1.57, 0, 0))], 0.8)
    x = close.middles[:, 0]
    assert np.median(close.lengths[x > 2.45]) < 0.3 * np.median(close.lengths[x < -1])
    assert close.dihedral.min() > 3


def test_a_small_nucleus_behind_the_membranes_chords(solid_mesh):
    mesh = solid_mesh([Sphere(2.5), Sphere(0.0004, (2.4993, 0, 0))], 1.2)
    assert mesh.euler == 4


def test_the_same_mesh_each_time_and_in_any_unit():
    first, again = (tetrahedralise(views(BENCHMARK), 0.6) for _ in range(2))
    tiny = [
        Ellipsoid(*np.array([3, 2.2, 2]) / 2**20),
        Sphere(0.7 / 2**20, np.array([0.6, 0.3, 0.2]) / 2**20),
    ]
    points, tetrahedra = tetrahedralise(views(tiny), 0.6 / 2**20)
    assert all(map(np.array_equal, first, again))
    assert np.array_equal(tetrahedra, first[1])
    assert points * 2**20 == pytest.approx(first[0], abs=1e-9)


def test_a_torus_with_a_nucleus_is_remeshed(solid_mesh, torus):
    mesh = solid_mesh([Surface(*torus(2.1, 0.8, 96, 48)), Sphere(0.4, (2.1, 0, 0))], 0.35)
    assert mesh.euler == 2  # 0 for the torus, and 2 for the sphere
    assert np.median(mesh.lengths) == pytest.approx(0.35, rel=0.15)
    assert -0.03 < mesh.volume_error < 0
    assert mesh.angles.min() > 25


def test_a_box_of_twelve_triangles(solid_mesh):
    corners = np.array(list(itertools.product((0, 2e-6), (0, 3e-6), (0, 5e-6))))
    mesh = solid_mesh([Surface(corners, ConvexHull(corners).simplices)], 4e-7)
    assert (mesh.volume_error, mesh.area_error) == pytest.approx((0, 0), abs=0.02)
    assert mesh.angles.min() > 20


def test_the_capacity_of_a_shell():
    points, tetrahedra = tetrahedralise(views([Sphere(1.9), Sphere(0.8)]), 0.2)
    mesh = skfem.MeshTet(points.T.copy(), tetrahedra.T.copy())
    stiffness, fixed = (
        laplace.assemble(skfem.Basis(mesh, skfem.ElementTetP1())),
        mesh.boundary_nodes(),
    )
    given = 1.0 * (np.linalg.norm(points, axis=1) < 1)
    u = skfem.solve(*skfem.condense(stiffness, x=given, D=fixed))
    assert u @ stiffness @ u == pytest.approx(4 * np.pi / (1 / 0.8 - 1 / 1.9), rel=0.03)


def test_a_second_algorithm_is_tried_before_giving_up(monkeypatch, solid_mesh):
    fill, failures = module._fill, iter([True, False, True, True])  # noqa: SLF001

    def failing(*arguments):
        if next(failures):
            raise Exception("PLC Error")
        return fill(*arguments)

    monkeypatch.setattr(module, "_fill", failing)
    assert solid_mesh(BENCHMARK, 0.8).euler == 4
    with pytest.raises(SolverError, match=r"PLC Error.*another size"):
        tetrahedralise(views(BENCHMARK), 0.8)
