import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from fempol import InputError
from fempol.shapes.placement import moved
from fempol.shapes.surfaces import Ellipsoid, Sphere, Surface, boundary_of, check_nucleus

CORNERS = np.array([[x, y, z] for x in (0, 2) for y in (0, 3) for z in (0, 5.0)])
FACES = ConvexHull(CORNERS).simplices  # these face either way


def box(scale=1.0, shift=0.0):
    return Surface(scale * CORNERS + shift, FACES)


def test_analytic_measures():
    assert Sphere(1.3).volume == pytest.approx(4 / 3 * np.pi * 1.3**3, rel=1e-14)
    assert Sphere(1.3e-6).area == pytest.approx(4 * np.pi * 1.3e-6**2, rel=1e-14, abs=0)
    e = np.sqrt(1 - (0.7 / 1.9) ** 2)
    prolate = 2 * np.pi * 0.7**2 * (1 + 1.9 / (0.7 * e) * np.arcsin(e))
    assert Ellipsoid(0.7, 1.9, 0.7).area == pytest.approx(prolate, rel=1e-13)
    assert Ellipsoid(3, 2.2, 2).volume == pytest.approx(4 / 3 * np.pi * 13.2)


@pytest.mark.parametrize("unit", [1e-6, 1.7, 1e4])
def test_loose_triangles_are_merged_and_oriented_in_any_unit(unit):
    soup = (CORNERS[FACES].reshape(-1, 3) + 40) * unit
    soup *= 1 + 1e-13 * np.random.default_rng(1).normal(size=soup.shape)
    surface = Surface(soup, np.r_[np.arange(36), 0, 0, 1].reshape(-1, 3))
    assert (len(surface.points), len(surface.triangles)) == (8, 12)
    assert (surface.volume / unit**3, surface.area / unit**2) == pytest.approx((30, 62))
    assert boundary_of(surface).center / unit == pytest.approx([41, 41.5, 42.5])


def test_a_torus(torus):
    surface = Surface(*torus(2.1, 0.6, 96, 48))
    assert surface.volume == pytest.approx(2 * np.pi**2 * 2.1 * 0.36, rel=4e-3)
    assert surface.area == pytest.approx(4 * np.pi**2 * 2.1 * 0.6, rel=2e-3)


def test_a_triangle_without_area_is_no_crossing():
    points = [[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 4], [0.7, 0, 0]]
    triangles = [[0, 1, 2], [0, 2, 3], [1, 2, 3], [0, 4, 3], [4, 1, 3], [0, 4, 1]]
    turned = Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(points)
    assert Surface(turned, triangles).volume == pytest.approx(4)


@pytest.mark.parametrize("surface", [Sphere(0.8, (1, 2, 3)), Ellipsoid(1, 2, 3, (4, 0, 1)), box()])
def test_moving_and_pickling(surface):
    image = pickle.loads(pickle.dumps(moved(surface, 0.4, np.array([1, -2, 7]))))
    assert (image.volume, image.area) == pytest.approx(
        (0.064 * surface.volume, 0.16 * surface.area)
    )
    assert boundary_of(image).center == pytest.approx(
        0.4 * boundary_of(surface).center + [1, -2, 7]
    )


@pytest.mark.parametrize(
    ("points", "triangles", "message"),
    [
        (CORNERS, FACES[1:], r"open: 3 edges .* at \(.*close its holes"),
        (CORNERS, np.vstack([FACES, FACES[:1]]), r"3 triangles meet in the edge at \("),
        (np.vstack([CORNERS, CORNERS + 9]), np.vstack([FACES, FACES + 8]), "in 2 pieces"),
        (np.vstack([CORNERS, -CORNERS]), np.vstack([FACES, FACES + 8]), r"point \(0, 0, 0\)"),
        (CORNERS, FACES + 1, "numbered from 0 to 7"),
        (CORNERS, FACES / 2, "has the corner"),
        (CORNERS[:, :2], FACES, r"shape \(n, 3\)"),
        (np.where(CORNERS == 5, np.nan, CORNERS), FACES, "must be finite"),
        (CORNERS, [[0, 1, 2], [2, 1, 0]], "encloses no volume"),
        (0 * CORNERS, FACES, "three different corners"),
        ("cell.stl", FACES, "real numbers"),
    ],
)
def test_what_is_no_closed_surface(points, triangles, message):
    with pytest.raises(InputError, match=message):
        Surface(points, triangles)


def test_a_crossing_is_placed(torus):
    points, triangles = torus(2.1, 0.6)
    points[6] = [2.1, 0.02, -0.9]  # from the top of the tube through its bottom
    with pytest.raises(InputError, match=r"crosses itself near \(2\.\d+, -?0\.0\d+, -0\.[56]"):
        Surface(points, triangles)


def test_a_surface_with_one_side():
    plane = ["012", "023", "034", "045", "051", "124", "235", "341", "452", "513"]
    with pytest.raises(InputError, match="only one side"):
        Surface(np.random.default_rng(0).random((6, 3)), [list(map(int, face)) for face in plane])


@pytest.mark.parametrize(
    ("make", "message"),
    [(lambda: Sphere(0), "positive"), (lambda: Ellipsoid(1, 2, 3, (0, 0)), "triple")],
)
def test_bad_parameters(make, message):
    with pytest.raises(InputError, match=message):
        make()


SLANT = np.array([2, 3, 6]) / 7


@pytest.mark.parametrize(
    ("membrane", "nucleus"),  # they touch at s = 1
    [
        (Sphere(2.5), lambda s: Sphere(0.7, 1.8 * s * SLANT)),
        (Ellipsoid(3, 2.2, 2), lambda s: Sphere(2 * s)),
        (box(), lambda s: Ellipsoid(0.4, 0.9 * s, 2, (1, 0.9, 2.5))),
        (Sphere(np.sqrt(38), (0, 0, 0)), lambda s: box(s)),
        (box(), lambda s: box(0.5, [0.4, 1.5 * s, 0.3])),
    ],
)
def test_a_nucleus_must_be_strictly_inside(membrane, nucleus):
    check_nucleus(membrane, nucleus(1 - 1e-6))
    for s in (1, 1 + 1e-6, 1.05):
        with pytest.raises(InputError, match=r"touches the membrane near \("):
            check_nucleus(membrane, nucleus(s))


def test_a_nucleus_outside(torus):
    ring = Surface(*torus(2.1, 0.6))
    check_nucleus(ring, Sphere(0.5, (0, 2.1, 0)))
    for membrane, nucleus in ((ring, Sphere(0.5)), (ring, Sphere(5)), (Sphere(0.5), ring)):
        with pytest.raises(InputError, match="outside the membrane"):
            check_nucleus(membrane, nucleus)
