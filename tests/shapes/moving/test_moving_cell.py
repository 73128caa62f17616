import io
import pickle

import numpy as np
import pytest
import shapely

import fempol
from fempol import Cell, Circle, Ellipse, InputError, MovingCell, Outline
from fempol.shapes.moving.moving_cell import film_of, track_of
from fempol.shapes.moving.track import Track

LABELS = np.arange(300) / 300


def scrambled(points, rng):
    """The same polygon from any start, and either way round."""
    return Outline(np.roll(points, rng.integers(len(points)), axis=0)[:: rng.choice([-1, 1])])


def lobed(phase, count=240):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radius = 2 + 0.3 * np.cos(3 * angle) + 0.25 * np.sin(2 * angle - phase)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


@pytest.fixture(scope="module")
def film():
    t = np.array([0, 0.5, 1.3, 1.8, 2.6, 3])
    cells = [
        Cell(Outline(np.add(lobed(x), [x, x**2 / 4])), Circle(0.5, (x, x**2 / 4 + x / 9)))
        for x in t
    ]
    return MovingCell(t, cells)


@pytest.mark.parametrize("count", [2, 6, 11, 41])
@pytest.mark.parametrize("traced", [False, True])
def test_an_ellipse_is_right_between_its_frames(count, traced):
    rng = np.random.default_rng(count)

    def axes(time):
        return np.array([3 - 0.08 * time, 2 + 0.13 * time])

    def curve(time):
        angle = np.linspace(0, 2 * np.pi, rng.integers(200, 400), endpoint=False) + rng.random()
        points = axes(time) * np.column_stack([np.cos(angle), np.sin(angle)])
        return scrambled(points, rng) if traced else Ellipse(*axes(time))

    t = np.linspace(0, 10, count)
    film = MovingCell(t, [Cell(curve(time)) for time in t])
    for time in (0.1, 3.33, 5.1, 9.9):
        points = film.at(time).membrane.points
        assert np.hypot(*(points / axes(time)).T) == pytest.approx(1, abs=3e-6)


def test_shapes_between_frames_converge():
    errors = []
    for count in (5, 17):
        t = np.linspace(0, 3, count)
        film = MovingCell(t, [Cell(Outline(lobed(x))) for x in t])
        middle = 1.5 + t[1] / 2
        exact = shapely.LinearRing(lobed(middle, 5000))
        errors.append(
            shapely.distance(shapely.points(film.at(middle).membrane.points[::10]), exact).max()
        )
    assert errors[1] < min(errors[0] / 4**3, 1e-4)


@pytest.mark.parametrize("speed", [0, 0.01, 50])
def test_a_translation_is_rigid_and_takes_the_nucleus_along(speed):
    rng, t, v = np.random.default_rng(1), np.array([0, 1, 2.5, 3]), speed * np.array([0.6, -0.8])
    cells = [Cell(scrambled(lobed(0) + x * v, rng), None if x else Circle(0.5)) for x in t]
    track = track_of(MovingCell(t, cells))
    assert track.is_still == (speed == 0)
    for curve in track.curves:
        paths = curve.following(LABELS)
        assert paths.points(1.7) == pytest.approx(paths.points(0) + 1.7 * v, abs=1e-11)
        assert np.abs(paths.velocities(1.7) - v).max() < 1e-11


def test_a_rod_that_swings_keeps_its_shape():
    middle = MovingCell([0, 2], [Cell(Ellipse(4, 0.7, angle=a)) for a in (0, 0.9)]).at(1)
    z = middle.membrane.points @ [1, 1j] * np.exp(-0.45j)
    assert np.hypot(z.real / 4, z.imag / 0.7) == pytest.approx(1, abs=0.01)


def test_a_polygon_keeps_its_corners():
    shapes = [(0, 0), (3, 0), (3, 2), (0, 2)], [(0, 0), (4, 0), (4, 1), (2, 1), (2, 3), (0, 3)]
    film = MovingCell([0, 1], [Cell(Outline(shape)) for shape in shapes])
    for time, (area, perimeter) in enumerate([(6, 10), (8, 14)]):
        assert (film.at(time).area, film.at(time).perimeter) == pytest.approx((area, perimeter))
        assert film.at(time).mesh(0.4).area == pytest.approx(area)


def test_the_frames_are_met_and_at_is_the_labelled_curve(film):
    track = track_of(film)
    for time, cell in zip(film.t, film.cells, strict=True):
        labels = track.membrane.labels(cell.membrane.points, time)
        found = track.membrane.following(labels).points(time)
        assert found == pytest.approx(cell.membrane.points, abs=1e-7)
        assert track.nucleus.center(time) == pytest.approx(cell.nucleus.center, abs=1e-9)
    points = track.membrane.following(LABELS).points(0.9)
    assert (track.membrane.labels(points, 0.9) - LABELS + 0.5) % 1 == pytest.approx(0.5, abs=1e-9)
    outline = film.at(0.9).membrane.points
    assert outline[0] == pytest.approx(points[0], abs=1e-12)
    assert shapely.distance(shapely.points(points), shapely.LinearRing(outline)).max() < 1e-4


def test_paths_are_twice_differentiable(film):
    paths, h = track_of(film).membrane.following(LABELS), 1e-6
    for time in [*film.t, 0.77]:
        before, now, after = (paths.velocities(time + k * h) for k in (-1, 0, 1))
        slope = (paths.points(time + h) - paths.points(time - h)) / (2 * h)
        assert now == pytest.approx(slope, abs=1e-7)
        assert (after - now) / h == pytest.approx((now - before) / h, abs=1e-3)


def test_labels_stay_spread_when_a_protrusion_comes_and_goes():
    angle = np.linspace(-np.pi, np.pi, 400, endpoint=False)
    t = np.arange(13)
    radii = 2 + 2 * np.sin(np.pi * t / 6)[:, None] ** 2 * np.exp(-((angle / 0.25) ** 2))
    cells = [Cell(Outline(np.column_stack([r * np.cos(angle), r * np.sin(angle)]))) for r in radii]
    paths = track_of(MovingCell(t, cells)).membrane.following(LABELS)
    for time in np.linspace(0, 12, 25):
        sides = np.abs(np.diff(paths.positions(time)))
        assert sides.max() / 4 < sides.mean() < 3 * sides.min()
        assert paths.points(time)[0] == pytest.approx([-2, 0], abs=0.06)


def test_a_jump_before_a_long_gap_does_not_overshoot():
    film = MovingCell([0, 0.05, 10], [Cell(Circle(r)) for r in (2, 2.3, 2.3)])
    radii = [np.sqrt(film.at(time).area / np.pi) for time in np.linspace(0.05, 10, 9)]
    assert radii == pytest.approx([2.3] * 9, abs=0.15)


def test_a_spiky_cell_that_bends_stays_simple(samples):
    points = fempol.read_cell(samples / "outlines/osteosarcoma_461_star.txt").normalised()
    points = points.membrane.points
    bent = [points + a * np.sin(0.8 * points[:, ::-1]) for a in (0, 0.05, 0.1)]
    film = MovingCell([0, 1, 2], [Cell(Outline(each)) for each in bent])
    for time in (0.3, 1.55):
        assert shapely.LinearRing(film.at(time).membrane.points).is_simple
        assert film.at(time).mesh(0.4).area == pytest.approx(film.cells[0].area, rel=0.02)


def test_outlines_that_cannot_be_joined_are_refused_by_frame():
    angle = np.linspace(0, 5 * np.pi, 300)
    spine = (1 + angle / 5)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    spiral = np.array(shapely.LineString(spine).buffer(0.2).exterior.coords)
    cells = [Cell(Outline(each)) for each in (spiral, spiral, spiral * [1, -1])]
    with pytest.raises(InputError, match=r"between frames 1 and 2 \(t = 2 and 5\) the membrane"):
        MovingCell([0, 2, 5], cells)


def test_a_rigid_nucleus_that_meets_the_membrane_is_refused():
    with pytest.raises(InputError, match=r"frames 0 and 1 .* nucleus meets"):
        MovingCell([0, 1], [Cell(Circle(2), Circle(0.5, (1, 0))), Cell(Circle(1.2))])


def test_a_still_film_is_its_cell():
    cell = Cell.annulus()
    assert MovingCell([0], [cell]).at(7) is MovingCell([0, 3], [cell, cell]).at(1) is cell
    assert "still" in repr(MovingCell([0], [cell]))


def test_one_scale_serves_all_frames(film):
    unit = film.normalised(1.5)
    assert unit.at(0).membrane.area == pytest.approx(np.pi * 1.5**2)
    assert track_of(unit).membrane.center(0) == pytest.approx([0, 0], abs=1e-12)
    for back in (unit.to_source, unit.at(2).to_source):
        assert back(unit.at(2).nucleus.points) == pytest.approx(film.at(2).nucleus.points)
    assert unit.cells[3].area == pytest.approx(unit.at(film.t[3]).area)


def test_it_survives_pickling_and_plain_arrays(film):
    film, file = film.normalised(), io.BytesIO()
    np.savez(file, **track_of(film).to_arrays())
    file.seek(0)
    stored = film_of(Track.from_arrays(np.load(file, allow_pickle=False)))
    for copy in (stored, pickle.loads(pickle.dumps(film))):
        assert repr(copy) == repr(film)
        assert np.array_equal(copy.at(1.1).nucleus.points, film.at(1.1).nucleus.points)
        assert np.array_equal(copy.to_source([1, 2]), film.to_source([1, 2]))


def test_the_picture_has_every_outline(film, tmp_path):
    axes = film.plot(tmp_path / "film.png").axes[0]
    assert [len(each.get_paths()) for each in axes.collections] == [6, 6]


@pytest.mark.parametrize(
    ("t", "cells", "words"),
    [
        ([], [], "at least one"),
        ([0], Cell.annulus(), "list with a Cell"),
        ([0], [Circle(1)], "frame 0 must be a Cell"),
        ([0, 1], [Cell.annulus(), Cell.shell()], "frame 1 is a solid"),
        ([0], [Cell.annulus()] * 2, "one time for each"),
        ([1, 2], [Cell.annulus()] * 2, "start at 0"),
        ([0, 0], [Cell.annulus()] * 2, "must rise"),
        ([0, np.nan], [Cell.annulus()] * 2, "finite"),
        ("ab", [Cell.annulus()] * 2, "list of times"),
    ],
)
def test_bad_input_is_named(t, cells, words):
    with pytest.raises(InputError, match=words):
        MovingCell(t, cells)


@pytest.mark.parametrize("time", [-0.1, 3.1])
def test_a_time_outside_the_film_is_refused(film, time):
    with pytest.raises(InputError, match="outside the film"):
        film.at(time)
