"""Kymographs from arrays, tables and synthetic time-lapses."""

import numpy as np
import pytest
import shapely
import tifffile
from scipy.special import erfc

import fempol
from fempol import FempolWarning, InputError, Kymograph

SQUARE = [[1, 0], [0, 1], [-1, 0], [0, -1]]


@pytest.mark.parametrize(
    ("t", "points", "values", "complaint"),
    [
        ([0, 2, 1], SQUARE, np.ones((3, 4)), "out of order: t = 1 comes after t = 2"),
        ([0, 1, 1], SQUARE, np.ones((3, 4)), "out of order"),
        ([0, 1], SQUARE, np.ones((3, 4)), "3 frames, but t has 2 times"),
        ([0, 1, 2], SQUARE, np.ones((4, 3)), "transpose"),
        ([0, 1, 2], SQUARE, np.ones((3, 5)), "5 columns, but there are 4 points"),
        ([0, 1, 2], [1, 2, 3, 4], np.ones((3, 4)), "row of coordinates"),
        ([0, np.nan], SQUARE, np.ones((2, 4)), "finite times"),
        ([0], SQUARE, [[1, 2, np.inf, 4]], "infinite"),
        ([0], SQUARE, [[np.nan] * 4], "every one"),
        ([0], SQUARE, [list("1234")], "real numbers"),
    ],
)
def test_arrays_that_do_not_match_are_refused(t, points, values, complaint):
    with pytest.raises(InputError, match=complaint):
        Kymograph(t, points, values)


def test_what_a_mask_hides_is_missing(tmp_path):
    data = Kymograph([0, 1], SQUARE, np.ma.masked_equal([[1, 2, 3, 4], [5, 0, 7, 8]], 0))
    assert np.array_equal(data.values, [[1, 2, 3, 4], [5, np.nan, 7, 8]], equal_nan=True)
    assert "1 values missing" in repr(data)
    drawn = data.plot(tmp_path / "data.png").axes[0].collections[0].get_array()
    assert sorted(drawn.compressed()) == [1, 2, 3, 4, 5, 7, 8]


def test_the_exported_membrane_is_a_kymograph(ellipse, tmp_path):
    run = fempol.simulate(ellipse, fempol.Model(chi=0.7), mass=20, t_end=1, t_eval=[0, 0.3, 1])
    run.export(tmp_path)
    data = Kymograph.from_table(tmp_path / "membrane.csv")
    for read, written in (
        (data.t, run.t),
        (data.points, run.membrane_points),
        (data.values, run.mu),
    ):
        assert np.array_equal(read, written)


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "data.csv").write_text(text.replace("|", "\n"), encoding)
    return Kymograph.from_table(tmp_path / "data.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,x,y,mu|0,2,1,1.5|0,1,1,2|0.5,2,1,3|0.5,1,1,", {}),
        ("t x y z mu|0 2 1 7 1.5|0.5 2 1 7 3|0 1 1 7 2", {}),
        ("Cell 3|X (µm);Y (µm);Time (s);Mean intensity|2;1;0;1,5|1;1;0;2|2;1;0,5;3|1;1;0,5;NA", {}),
        ("s,x,y,gfp,rfp|0,2,1,1.5,9|0,1,1,2,9|0.5,2,1,3,9", {"columns": "s,x,y,gfp"}),
        ("1.5,0,2,1|2,0,1,1|3,0.5,2,1", {"columns": [2, 3, 4, 1], "encoding": "utf-16"}),
    ],
)
def test_a_table_in_any_layout(tmp_path, text, options):
    data = table(tmp_path, text, **options)
    assert (data.t.tolist(), data.points.tolist()) == ([0, 0.5], [[2, 1], [1, 1]])
    assert np.array_equal(data.values, [[1.5, 2], [3, np.nan]], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("t,x,y,mu|1,2,1,5|0,2,1,5", "out of order: line 3 has t = 0"),
        ("t,x,y,mu|1,2,1,5|1,2,1,6", "as line 2 has"),
        ("t,x,y,mu|0,2,1,5|1,2,1,dim|2,2,1,5", "line 3: the brightness 'dim'"),
        ("t,x,y,mu|0,2,1,5|1,,1,5|2,2,1,5", "line 3: the coordinate"),
        ("t,x,y,mu|0,2,1,5|1,2,1,5|2,2", "line 4 has too few"),
        ("t,x,y,mu|0,2,1,5|1,2,1,5,5|2,2,1,5|3,2,1,5", "line 3 has more fields"),
        ("step,x,y,mu|0,2,1,5|1,2,1,5", "plainly the time"),
        ("frame,x,y,mu|0,2,1,5|0.5,2,1,5", "0.5 is no frame number"),
        ("t,x,y,Cdc42,mean curvature|0,2,1,5,1|1,2,1,5,1", "plainly the brightness"),
        ("t,x,y,mean,intensity|0,2,1,5,5|1,2,1,5,5", "could both be brightness"),
        ("t,arclength,mu|0,2,5|1,2,5", "no header that names x and y"),
        ("t,x,y,mu|" + "|".join(f"{k},{k},1,5" for k in range(9)), "same places in every frame"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"data.csv: .*{complaint}"):
        table(tmp_path, text)


ROUND = fempol.Cell(fempol.Circle(30, center=(52, 41)))


def test_a_table_in_pixels_follows_its_cell(tmp_path):
    data = table(tmp_path, "t,x,y,mu|0,82,41,5|0,52,11,5", pixels_of=ROUND.normalised(2))
    assert np.allclose(data.points, [[2, 0], [0, -2]])


def marker(t, angle):
    return 400 * (2 + t * np.cos(angle - 1))


def filmed(centre=(52, 41), glow=0):
    """Three frames of a ring with a Gaussian profile, on a background that drifts."""
    y, x = np.mgrid[:90, :100]
    z = x - centre[0] + 1j * (y - centre[1])
    out = np.abs(z) - 30
    ring = [marker(t, np.angle(z)) * np.exp(-(out**2) / 2) + 100 + 50 * t for t in (0, 0.5, 1)]
    return np.round(ring + glow * erfc(out / np.sqrt(2)) / 2).astype(np.uint16)


def expected(data, centre=(0, 0)):
    """The integral across the ring, spread over a band of 8 pixels."""
    x, y = (data.points - centre).T
    return marker(data.t[:, None], np.arctan2(y, x)) * np.sqrt(2 * np.pi) / 8


def test_a_band_measures_the_membrane_above_the_background(tmp_path):
    frames = filmed()
    frames[:, 30:50, 91:] = 3000  # a neighbour
    stack = np.stack([np.full_like(frames, 7), frames], axis=1)
    facts = {"axes": "TCYX", "finterval": 0.5}
    tifffile.imwrite(tmp_path / "film.tif", stack, imagej=True, metadata=facts)
    data = Kymograph.from_time_lapse(tmp_path / "film.tif", ROUND.normalised(2), band=8, channel=1)
    assert np.allclose(np.hypot(*data.points.T), 2)
    assert np.allclose(data.values, expected(data), rtol=0.005)
    with pytest.raises(InputError, match="2 channels; choose the marker's"):
        Kymograph.from_time_lapse(tmp_path / "film.tif", ROUND)


@pytest.mark.parametrize(
    ("frames", "options"),
    [
        (filmed(glow=300), {"background": "sides"}),
        (filmed(), {"background": [100, 125, 150]}),
        (filmed((51.5, 40.5)), {"origin": "corner"}),
        (filmed().transpose(1, 2, 0), {"axes": "YXT"}),
    ],
)
def test_the_options_of_a_band(frames, options):
    data = Kymograph.from_time_lapse(frames, ROUND, t=[0, 0.5, 1], band=8, **options)
    assert np.allclose(data.values, expected(data, (52, 41)), rtol=0.01)


def test_where_a_band_is_saturated_or_off_the_image_it_is_missing():
    frames = filmed()[:, :, :80].copy()
    frames[1, 41, 22] = 4095
    with pytest.warns(FempolWarning, match="left out"):
        data = Kymograph.from_time_lapse(frames, ROUND, interval=0.5, band=8)
    x, missing = data.points[:, 0], np.isnan(data.values)
    assert missing[:, x > 77].all() and not missing[0, x < 74].any()
    assert 1 <= missing[1, x < 23].sum() <= 3
    assert np.allclose(data.values[~missing], expected(data, (52, 41))[~missing], rtol=0.005)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"t": [0, 1], "interval": None}, "3 frames, but t has 2 times"),
        ({"t": [0, 2, 1], "interval": None}, "out of order"),
        ({"t": [0, 1, 2]}, "not both"),
        ({"interval": None}, "give interval= or t="),
        ({"source": filmed()[0]}, "only one frame"),
        ({"source": filmed()[:, :20, :20]}, "lies off the frames"),
        ({"source": np.stack([filmed()] * 2)}, "does not name its axes"),
        ({"axes": "ZYX"}, "planes in depth"),
        ({"cell": fempol.Cell.annulus()}, "pixels long"),
        ({"cell": fempol.strip(2, 10, 1)}, "2D Cell"),
        ({"cell": fempol.Cell.shell()}, "not along a surface"),
        ({"background": "outsde"}, "did you mean 'outside'"),
        ({"background": [1, 2]}, "2 values, but there are 3 frames"),
    ],
)
def test_a_time_lapse_that_does_not_match_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        Kymograph.from_time_lapse(**{"source": filmed(), "cell": ROUND, "interval": 1} | change)


def test_a_band_follows_a_real_spiky_outline(samples):
    traced = fempol.read_cell(samples / "outlines/osteosarcoma_556_spiky.txt").membrane.points
    cell = fempol.Cell(fempol.Outline(traced - traced.min(axis=0) + 20))
    outline = shapely.LinearRing(cell.membrane.points)
    *_, right, bottom = outline.bounds
    y, x = np.mgrid[: int(bottom) + 20, : int(right) + 20]
    near = shapely.contains_xy(outline.buffer(6), x, y)
    ramp = np.where(near, x + 2.0 * y, 0)
    data = Kymograph.from_time_lapse([ramp, 2 * ramp], cell.normalised(), interval=1, background=0)
    assert np.allclose(data.values[1], cell.normalised().to_source(data.points) @ [2, 4], atol=6)


def test_a_film_gives_the_cytoplasm_and_the_whole_cell():
    data = Kymograph.from_time_lapse(filmed(glow=300), ROUND.normalised(3), interval=1)
    assert np.allclose(data.cytoplasm, 300) and data.cytoplasm.shape == (3, 32)
    pixels = 800 * np.sqrt(2 * np.pi) * 60 * np.pi + 300 * np.pi * 30**2
    assert np.allclose(data.total, pixels / 10**2, rtol=0.002)
    assert Kymograph(data.t, data.points, data.values).total is None


def test_a_band_follows_a_moving_cell_and_a_still_outline_is_warned_of():
    centres = [(46, 41), (50, 43), (54, 45)]
    frames = [filmed(centre)[k] for k, centre in enumerate(centres)]
    cell = fempol.MovingCell([0, 0.5, 1], [fempol.Cell(fempol.Circle(30, c)) for c in centres])
    data = Kymograph.from_time_lapse(frames, cell, band=8)
    x, y = (data.points - np.array(centres)[:, None]).transpose(2, 0, 1)
    assert np.allclose(x, x[0], atol=0.05)  # each point keeps its place on the outline
    ring = marker(data.t[:, None], np.arctan2(y, x)) * np.sqrt(2 * np.pi) / 8
    assert np.allclose(data.values, ring, rtol=0.005)
    with pytest.raises(InputError, match="the same interval"):
        Kymograph.from_time_lapse(frames, cell, interval=0.4)
    with pytest.warns(FempolWarning, match="the cell moves, but its outline is still"):
        Kymograph.from_time_lapse(frames, cell.at(0), interval=0.5)
