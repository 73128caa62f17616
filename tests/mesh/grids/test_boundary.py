from dataclasses import asdict

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

from fempol.mesh.grids.boundary import Boundary, spiral
from fempol.shapes.surfaces import Ellipsoid, Sphere, Surface, boundary_of


@pytest.mark.parametrize("axes", [(3, 2.2, 2), (0.3, 4, 4), (1.7, 1.7, 1.7), (5, 0.6, 0.6)])
def test_the_nearest_point_of_an_ellipsoid(axes):
    points = np.random.default_rng(0).normal(size=(400, 3)) * 2
    points[:200] *= np.random.default_rng(1).integers(2, size=(200, 3))  # on its planes and axes
    center = np.array([0.5, -1, 2])
    found = boundary_of(Ellipsoid(*axes, center)).project(points + center) - center
    assert np.linalg.norm(found / axes, axis=1) == pytest.approx(1, abs=1e-13)
    assert np.cross(found - points, found / axes / axes) == pytest.approx(0, abs=1e-11)
    sampled = KDTree(spiral(20_000) * axes).query(points)[0]
    assert (np.linalg.norm(found - points, axis=1) <= sampled + 1e-12).all()


def test_the_nearest_point_of_a_prism_of_needles():
    angles = 2 * np.pi * np.arange(60) / 60
    ring = 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])
    corners = np.vstack([np.c_[ring, np.full(60, z)] for z in (0, 9)])
    hull = ConvexHull(corners)
    points = np.random.default_rng(0).uniform([-1.5, -1.5, -1], [1.5, 1.5, 10], (1500, 3))
    found = boundary_of(Surface(corners, hull.simplices)).project(points)

    def height(x):
        return (x @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1)

    inside = height(points) < 0
    assert height(found) == pytest.approx(0, abs=1e-13)
    assert np.linalg.norm(found - points, axis=1)[inside] == pytest.approx(-height(points)[inside])
    # From outside a convex body, the nearest point has all the body behind it.
    assert (
        np.einsum("pk,cpk->cp", points - found, corners[:, None] - found)[:, ~inside].max() < 1e-12
    )


def test_it_is_stored_as_plain_arrays(torus, tmp_path):
    points = np.random.default_rng(0).normal(size=(20, 3))
    for surface in (Sphere(1.2, (1, 0, 0)), Surface(*torus(2.1, 0.6))):
        np.savez(tmp_path / "boundary.npz", **asdict(boundary_of(surface)))
        with np.load(tmp_path / "boundary.npz", allow_pickle=False) as arrays:
            again = Boundary(**arrays)
        assert np.array_equal(again.project(points), boundary_of(surface).project(points))
        assert again.project(points[:0]).shape == (0, 3)
