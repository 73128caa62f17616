import warnings

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import find_contours

import fempol
from fempol import Cell, FempolWarning, InputError, Outline

SQUARE = np.array([[0, 0], [3, 0], [3, 3], [0, 3.0]])
ANGLE = np.linspace(0, 2 * np.pi, 200, endpoint=False)
CIRCLE = np.column_stack([np.cos(ANGLE), np.sin(ANGLE)])


def traced_disc(radius):
    """Through the centres of the pixels, as ImageJ and Cellpose trace."""
    angle = np.linspace(0, 2 * np.pi, 2000)
    return np.round(radius * np.column_stack([np.cos(angle), np.sin(angle)]))


@pytest.mark.parametrize("points", [SQUARE, SQUARE[::-1], SQUARE[[0, 1, 1, 2, 3, 0]]])
def test_direction_and_repeats_do_not_matter(points):
    outline = Outline(points)
    assert (outline.area, outline.perimeter) == pytest.approx((9, 12))


@pytest.mark.parametrize("smoothing", [None, 0, 0.2])
def test_real_corners_survive(smoothing):
    dense = shapely.get_coordinates(shapely.Polygon(SQUARE).segmentize(0.1))
    mesh = Cell(Outline(dense, smoothing)).mesh(0.37)
    assert mesh.area == pytest.approx(9)
    assert all(np.hypot(*(mesh.points - corner).T).min() < 1e-9 for corner in SQUARE)


def test_samples_of_a_curve_are_joined_by_a_curve():
    outline = Outline(CIRCLE[::4] * [3, 3])
    assert outline.area == pytest.approx(9 * np.pi, rel=2e-5)  # their polygon is 3e-3 short


@pytest.mark.parametrize("turn", [1, 0.16 * np.exp(0.5j)])
def test_a_staircase_is_smoothed_at_any_scale_and_angle(turn):
    z = traced_disc(30) @ [1, 1j] * turn
    points, length = np.column_stack([z.real, z.imag]), 60 * np.pi * abs(turn)
    assert Outline(points).perimeter == pytest.approx(length, rel=0.01)
    assert Outline(points, smoothing=0).perimeter > 1.15 * length


def test_a_small_twist_is_cut_off_and_a_large_one_reported():
    def twisted(size):
        return [[0, 0], [10, 0], [10, 10 + size], [10 + size, 10], [0, 10]]

    assert Outline(twisted(0.5)).area == pytest.approx(100)
    with pytest.warns(FempolWarning, match="changed its area"):
        assert Outline(twisted(3)).area == pytest.approx(100)


def test_a_lobe_on_a_thread_is_kept_and_a_spike_is_not():
    points = [[0, 0], [10, 0], [10, 5], [12, 5], [12, 3], [16, 3], [16, 7], [12, 7], [12, 5]]
    outline = Outline([*points, [10, 5], [10, 10], [0, 10], [-4, 14], [0, 10]], smoothing=0)
    assert outline.area == pytest.approx(116, rel=0.01)
    assert outline.points[:, 0].min() == pytest.approx(0, abs=1e-6)


def test_a_bay_that_the_outline_closes_off_stays_outside():
    points = [[0, 0], [10, 0], [10, 10], [5, 10], [7, 6], [3, 6], [5, 10], [0, 10]]
    assert Outline(points, smoothing=0).area == pytest.approx(92, rel=0.002)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (np.column_stack([np.sin(ANGLE), np.sin(2 * ANGLE)]), "figure of eight"),
        (np.random.default_rng(0).permutation(CIRCLE), "in order"),
        ([[0, 0], [1, 1], [2, 2]], "straight line"),
        (np.vstack([CIRCLE[:50], CIRCLE[49::-1]]), "open line"),
        ([[0, 0], [1, 1]], "at least 3"),
        ([[0, 0], [1, np.nan], [0, 1]], "point 2"),
        (np.eye(3), r"shape \(n, 2\)"),
        ("cell.txt", "array of numbers"),
    ],
)
def test_what_is_no_outline(points, cause):
    with pytest.raises(InputError, match=cause):
        Outline(points)


@pytest.fixture
def assert_meshes(least_edge_weight, assert_sound):
    def check(points, smoothing):
        with warnings.catch_warnings(action="ignore", category=FempolWarning):
            cell = Cell(Outline(points, smoothing)).normalised()
        mesh = cell.mesh(0.25)
        assert mesh.area == pytest.approx(cell.area, rel=0.02)
        assert least_edge_weight(mesh) > -1e-7
        assert_sound(
            fempol.simulate(mesh, fempol.Model(chi=2), mass=5, t_end=0.01, t_eval=[0, 0.01])
        )

    return check


@given(st.integers(0, 2**32), st.integers(5, 80), st.sampled_from([None, 0]))
def test_star_shaped_outlines_always_mesh(assert_meshes, seed, count, smoothing):
    rng = np.random.default_rng(seed)
    angle = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.95, count)) / count
    radius = rng.uniform(0.2, 1, count)
    assert_meshes(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), smoothing)


@pytest.mark.parametrize(("seed", "size"), [(95, 0.1), (225, 0.3), (235, 0.3)])
def test_stars_with_needles_and_slits_mesh(least_edge_weight, seed, size):
    rng = np.random.default_rng(seed)
    angle = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(4, 300)))
    radius = rng.uniform(rng.uniform(0.05, 0.9), 1, len(angle))
    with warnings.catch_warnings(action="ignore", category=FempolWarning):
        cell = Cell(Outline(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])))
    mesh = cell.normalised().mesh(size)
    assert mesh.area == pytest.approx(2.5**2 * np.pi, rel=0.02)
    assert least_edge_weight(mesh) > -1e-7


@given(st.integers(0, 2**32), st.floats(1, 5), st.booleans(), st.sampled_from([None, None, 0]))
def test_pixel_traced_outlines_always_mesh(assert_meshes, seed, blur, through_centres, smoothing):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(48, 48)), blur)
    blobs = ndimage.label(noise > np.median(noise), np.ones((3, 3)))[0]
    mask = np.pad(blobs == np.bincount(blobs.ravel())[1:].argmax() + 1, 1)
    # A level near 1 runs through the pixels' centres, and so along thin arms and back.
    contours = find_contours(mask, 0.999 if through_centres else 0.5, fully_connected="high")
    outer = min(contours, key=lambda contour: contour[:, 0].min())
    assert_meshes(outer.round(1), smoothing)
