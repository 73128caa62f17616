import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import fempol
from fempol import Cell, InputError, Model, cli, simulate
from fempol.mesh import grid_of
from fempol.mesh.drawing import domain

TIP = np.array([-0.9, 1.2, -2.0])


@pytest.fixture(scope="module")
def capped():
    def rho0(x, y, z):
        return np.exp(2 * (TIP[0] * x + TIP[1] * y + TIP[2] * z))

    return simulate(
        Cell.shell(1).mesh(0.5), Model(), mass=150, rho0=rho0, t_end=2, t_eval=[0, 1, 2]
    )


def test_the_cut_of_a_shell_is_an_annulus_and_keeps_a_linear_field(capped):
    body = domain(grid_of(capped.mesh), False, TIP)
    cut, to_cut, to_rim = body.section
    assert cut.weights[0].sum() / 6 == pytest.approx(np.pi * (2.5**2 - 1), rel=0.02)
    assert cut.weights[1].sum() / 2 == pytest.approx(5 * np.pi, rel=0.01)
    assert np.linalg.norm(cut.walls, axis=2) == pytest.approx(1, abs=0.06)
    assert to_cut @ (body.points @ TIP / 2.5) == pytest.approx(cut.points[:, 0], abs=0.01)
    assert (to_rim @ (body.skin @ TIP)).max() == pytest.approx(2.5**2, rel=0.02)


def test_an_aim_in_the_hole_of_a_torus_is_turned_into_view(torus):
    points, facets = torus(2, 0.9)
    aim, none = points[np.linalg.norm(points, axis=1).argmin()], np.empty((0, 4), int)
    body = fempol.plots.Body(points, none, np.arange(len(points)), facets, none, aim)
    assert body.shows(aim, body.camera)
    assert not body.shows(aim, body.camera * [[-1], [1], [-1]])
    ray = aim + np.linspace(0.05, 6, 200)[:, None] * body.camera[2]
    assert (np.hypot(np.hypot(ray[:, 0], ray[:, 1]) - 2, ray[:, 2]) > 0.9).all()


def test_the_cap_is_in_the_picture(capped):
    figure, axes = pyplot.subplots()
    capped.plot(ax=axes)
    figure.canvas.draw()
    box, pixels = axes.bbox, np.asarray(figure.canvas.buffer_rgba())[::-1].astype(int)
    red, green, *_ = pixels[int(box.y0) : int(box.y1), int(box.x0) : int(box.x1)].T
    assert (red > green + 60).sum() > 300
    pyplot.close(figure)


def test_everything_that_draws_takes_a_solid(capped, tmp_path):
    capped.plot(tmp_path / "run.png")
    capped.plot(tmp_path / "cut.png", panel="cut", time=0)
    capped.mesh.plot(tmp_path / "mesh.png")
    Cell.shell().plot(tmp_path / "cell.png")
    fempol.steady_state(capped.mesh, Model(), mass=50).plot(tmp_path / "steady.png")
    fempol.ensemble(capped.mesh, Model(), mass=9, t_end=0.1, seeds=2).plot(tmp_path / "seeds.png")
    capped.plot(tmp_path / "own.png", ax=pyplot.figure().add_subplot(projection="3d"))
    pyplot.close("all")
    assert (
        cli.main(["mesh", "--shape", "shell", "--size", "0.6", "-o", str(tmp_path / "a.msh")]) == 0
    )
    assert [pyplot.imread(path).std() > 0.05 for path in tmp_path.glob("*.png")] == [True] * 8
    capped.animate(tmp_path / "a.gif")
    assert Image.open(tmp_path / "a.gif").n_frames == 3
    with pytest.raises(InputError, match="solid cell has no panel 'kymograph'"):
        capped.plot(panel="kymograph")


def test_an_export_opens_in_vtk(capped, tmp_path):
    from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    capped.export(tmp_path)
    masses = []
    for part, name in (("cytoplasm", "rho"), ("membrane", "mu")):
        reader, integral = vtkXMLUnstructuredGridReader(), vtkIntegrateAttributes()
        reader.SetFileName(str(tmp_path / f"vtu/{part}_00002.vtu"))
        integral.SetInputConnection(reader.GetOutputPort())
        integral.Update()
        masses.append(integral.GetOutput().GetPointData().GetArray(name).GetValue(0))
    assert sum(masses) == pytest.approx(150, rel=0.02)
    assert masses[1] == pytest.approx(capped.membrane_mass[-1], rel=0.02)


def test_the_map_shows_every_cap_with_its_true_area():
    from scipy import ndimage

    tips = 2.5 * np.array([[1, 0, 0], [-0.8, 0.6, 0], [0, -1, 0], [0, 0.6, 0.8], [0, 0, -1]])

    def mu0(*xyz):
        return np.exp(-((np.stack(xyz, -1)[:, None] - tips) ** 2).sum(axis=2) / 0.3).sum(axis=1)

    mesh = Cell.shell().mesh(0.9, membrane_size=0.3)
    result = simulate(mesh, Model(chi=0), rho0=0, mu0=mu0, t_end=1e-6, t_eval=[0])
    axes = result.plot(fempol.plots.OFFSCREEN, panel="map").axes[0]
    assert [text.get_text() for text in axes.texts] == list("12345")
    image = axes.images[0].get_array()
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    inside = np.hypot(x, y) < 1
    assert ndimage.label((image > 0.3) & inside)[1] >= 5  # the rim may cut one in two
    assert image[inside].mean() == pytest.approx(5 * 0.3 / (4 * 2.5**2), rel=0.15)
