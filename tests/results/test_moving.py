"""What a result says and draws about a moving cell whose answers are known."""

import copy
import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import fempol
from fempol import Cell, Circle, Ellipse, InputError, Model, simulate
from fempol.results.presentation.pictures import Pictures
from fempol.results.result import run_of, with_checkpoint


@pytest.fixture(scope="module")
def result(glider):
    return glider.run()


def test_each_frame_has_its_own_mesh_and_fields(result, glider):
    assert len({len(result.at(t).points) for t in result.t}) == 3
    for t in (0, 3, 10):
        frame, centre = result.at(t + 0.3), t * glider.VELOCITY
        assert frame.t == t
        assert np.linalg.norm(frame.mesh.membrane_points - centre, axis=1) == pytest.approx(2)
        inside, nucleus, outside = centre + np.array([[0.3, 1.2], [0, 0], [2.1, 0]])
        assert result.sample(inside, t) == pytest.approx(glider.rho(inside, t))
        assert np.isnan(result.sample([nucleus, outside], t)).all()
        assert 0 <= frame.arclength.min() < frame.arclength.max() <= 4 * np.pi
    [cap] = result.caps()
    assert cap.position == pytest.approx(result.cap_position[-1], abs=0.02)
    assert result.cap_width[-1] == pytest.approx(4 * np.arccos(1 - np.log(2) / 10), rel=0.02)
    assert result.cap_angle == pytest.approx(np.degrees(glider.CAP))
    assert result.series()["cell_center_y"] == pytest.approx(0.4 * result.t)


@pytest.mark.parametrize(
    "name",
    [
        "mesh",
        "points",
        "triangles",
        "membrane_points",
        "membrane_facets",
        "arclength",
        "rho",
        "mu",
        "c",
    ],
)
def test_what_assumes_one_mesh_points_to_at(result, name):
    with pytest.raises(InputError, match=rf"result\.at\(time\)\.{name}$"):
        getattr(result, name)
    assert not hasattr(result, name)
    assert getattr(result.at(), name) is not None


def test_a_still_cell_has_frames_and_sizes_too():
    cell = Cell(Ellipse(3, 2, center=(1, -2)), Circle(0.7, center=(1.6, -1.7)))
    still = simulate(cell.mesh(0.4), Model(), mass=5, t_end=1, t_eval=[0, 0.5, 1], order=2)
    assert still.cell_area == pytest.approx([6 * np.pi] * 3, rel=1e-4)
    assert still.cell_perimeter == pytest.approx([cell.perimeter] * 3, rel=1e-4)
    assert still.cell_center == pytest.approx(np.array([[1, -2]] * 3), abs=1e-3)
    frame = still.at(0.4)
    assert (frame.t, frame.mesh, frame.edge_speed.any()) == (0.5, still.mesh, False)
    assert np.array_equal(frame.c, still.c[1])
    onwards = simulate(still.mesh, Model(), start=frame, t_end=0.5, order=2)
    assert onwards.mu[-1] == pytest.approx(still.mu[-1], rel=1e-3)
    with pytest.raises(InputError, match="encloses nothing"):
        _ = simulate(fempol.half_line(3, 0.5), Model(), t_end=0.1).cell_area


def test_a_run_starts_from_a_moving_one(result):
    onwards = simulate(result.at().mesh, Model(chi=0), start=result, t_end=1e-3)
    assert onwards.mu[0] == pytest.approx(result.at().mu)


def test_the_summary_has_the_speed_the_angle_and_any_collision(result):
    assert "speed is 0.5, and the angle between the cap and the motion is 30°" in str(result)
    checkpoint = copy.deepcopy(run_of(result).checkpoint)
    checkpoint.findings.status, checkpoint.findings.collision = "collided", "It met itself."
    collided = with_checkpoint(result, checkpoint)
    assert str(collided).endswith("It met itself.\nThe run stopped at a collision at t = 10.")


def test_the_export_plays_in_vtk(result, glider, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    result.export(tmp_path)
    entries = list(ElementTree.parse(tmp_path / "run.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == result.t.repeat(2).tolist()
    for entry in entries:
        (reader := vtkXMLUnstructuredGridReader()).SetFileName(str(tmp_path / entry.get("file")))
        reader.Update()
        t, data = float(entry.get("timestep")), reader.GetOutput()
        points = vtk_to_numpy(data.GetPoints().GetData())[:, :2]
        if entry.get("name") == "cytoplasm":
            name, expected = "rho", glider.rho(points, t)
            assert data.GetNumberOfCells() == len(result.at(t).triangles)
        else:
            name, expected = "edge_speed", (points - t * glider.VELOCITY) @ glider.VELOCITY / 2
        assert vtk_to_numpy(data.GetPointData().GetArray(name)) == pytest.approx(expected)
    with (tmp_path / "membrane.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["edge_speed"]) == result.at().edge_speed[-1]


def test_the_kymographs_do_not_shear_at_a_remeshing(result, glider):
    for panel, angle in (("kymograph", glider.CAP), ("edge_speed", np.arctan2(4, 3))):
        image = result.plot(fempol.plots.OFFSCREEN, panel=panel).axes[0].collections[0].get_array()
        peaks = image[:, 1:].argmax(axis=0) / (len(image) - 1)
        assert peaks == pytest.approx(angle / (2 * np.pi), abs=0.012)


def test_the_picture_has_the_outlines_and_the_track(result):
    outlines, _, track = (
        axes for axes in result.plot(fempol.plots.OFFSCREEN).axes if axes.get_xlabel() == "x"
    )
    drawn = [lines for lines in outlines.collections if lines.get_array() is not None]
    assert drawn[0].get_segments()[0] @ [0.6, 0.8] == pytest.approx(0, abs=2.01)
    assert np.array_equal(np.unique(drawn[-1].get_array())[-1], result.at().mu.max())
    assert np.array_equal(track.lines[0].get_xydata(), result.cell_center)
    with pytest.raises(InputError, match="moving cell has no panel 'map'"):
        result.plot(panel="map")


def test_the_cell_crosses_the_film(glider, tmp_path):
    glider.run([0, 5, 10]).animate(tmp_path / "a.gif")
    film, centres = Image.open(tmp_path / "a.gif"), []
    for k in range(film.n_frames):
        film.seek(k)
        red, _, blue = np.asarray(film.convert("RGB"), int)[:, :585].T
        centres.append(np.median(np.nonzero(blue > red + 20), axis=1))
    right, down = np.diff(centres, axis=0).T
    assert (right > 30).all()
    assert down / right == pytest.approx(-4 / 3, rel=0.15)


def test_the_cell_crosses_the_page(glider, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("plotly.io.to_html", lambda figure, **_: figures.append(figure) or "")
    Pictures(run_of(glider.run([0, 5, 10]))).page(0, tmp_path / "a.html")
    [figure] = figures
    assert figure.layout.xaxis.range == pytest.approx((-2, 5), abs=0.4)
    for t, frame in zip((0, 5, 10), figure.frames, strict=True):
        [image] = [trace for trace in frame.data if trace.type == "heatmap"]
        points, known = np.stack(np.meshgrid(image.x, image.y), -1), np.isfinite(image.z)
        assert points[known].mean(axis=0) == pytest.approx(t * glider.VELOCITY, abs=0.02)
        assert image.z[known] == pytest.approx(glider.rho(points[known], t), rel=1e-6)
