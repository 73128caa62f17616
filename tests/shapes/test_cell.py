import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fempol import Cell, Circle, Ellipse, InputError, half_line, strip
from fempol.mesh.making import generation

CELL = Cell(Ellipse(3, 1.5, center=(4, -2), angle=0.6), Circle(0.5, center=(4.4, -1.8)))


def test_area_and_perimeter():
    assert CELL.area == pytest.approx(np.pi * (4.5 - 0.25))
    assert CELL.perimeter == pytest.approx(14.5326723)  # 1.5 times that of the 2:1 ellipse


def test_normalised_is_centred_and_has_the_discs_area():
    cell = CELL.normalised(1.7)
    assert cell.membrane.area == pytest.approx(np.pi * 1.7**2)
    assert cell.membrane.center == pytest.approx((0, 0), abs=1e-12)
    assert cell.area / cell.membrane.area == pytest.approx(CELL.area / CELL.membrane.area)


def test_the_membrane_converges_at_order_two():
    errors = [CELL.perimeter - CELL.mesh(size).membrane_length for size in (0.1, 0.05)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_membrane_points_run_anticlockwise_and_are_finer_if_asked():
    points = Cell.annulus().mesh(0.4, membrane_size=0.05).membrane_points @ [1, 1j]
    steps = np.angle(np.roll(points, -1) / points) * 2.5
    assert steps == pytest.approx(0.05, rel=0.01)


def test_the_mesh_is_finer_in_a_sharp_bend():
    points = Cell(Ellipse(4, 0.5)).mesh(0.2).membrane_points
    lengths = np.hypot(*np.diff(points, axis=0).T)
    assert lengths[0] < 0.4 * lengths.max()


@pytest.mark.parametrize("radius", [3e-6, 4e4])
def test_the_default_mesh_follows_the_cells_size(radius):
    assert len(CELL.normalised(radius).mesh().points) == pytest.approx(
        len(CELL.mesh().points), rel=0.02
    )


@pytest.mark.parametrize(
    "nucleus", [Circle(1, (1.499, 0)), Circle(1e-4, (1, 1)), Circle(0.01, (2.47, 0.3))]
)
def test_awkward_nuclei_mesh(nucleus, least_edge_weight):
    cell = Cell(Circle(2.5), nucleus)
    mesh = cell.mesh(0.5)
    assert mesh.area == pytest.approx(cell.area, rel=0.01)
    assert least_edge_weight(mesh) > -1e-8


def test_a_large_mesh_is_subdivided_onto_the_true_curves(monkeypatch, least_edge_weight):
    monkeypatch.setattr(generation, "GMSH_NODES", 500)
    mesh = Cell.annulus(0.7, 2).mesh(0.05)
    assert np.hypot(*mesh.membrane_points.T) == pytest.approx(2, abs=1e-12)
    assert mesh.area == pytest.approx(np.pi * (4 - 0.49), rel=1e-4)
    assert least_edge_weight(mesh) > -1e-8


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cell(Circle(2), Circle(1, (1.5, 0))), "crosses"),
        (lambda: Cell(Circle(2), Circle(1, (5, 0))), "outside"),
        (lambda: Cell(Circle(1), Circle(2)), "outside"),
        (lambda: Cell(np.eye(2)), "Outline"),
        (lambda: Circle(-1), "radius"),
        (lambda: Ellipse(1, 2, center=(0, np.nan)), "center"),
        (lambda: Cell.annulus(3, 2), "r_min"),
        (lambda: CELL.mesh(0), "size"),
        (lambda: CELL.mesh(1e-4), "limit is 2,000,000"),
        (lambda: CELL.mesh(1e-300), "limit"),
        (lambda: CELL.mesh(0.1, 1e-7), "membrane_size"),
        (lambda: half_line(10, 1e-9), "limit"),
        (lambda: strip(2, 10, 1e-4), "limit"),
    ],
)
def test_bad_geometry_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_half_space_domains():
    assert half_line(7, 0.3).area == pytest.approx(7)
    mesh = strip(2, 9, 0.4)
    assert (mesh.area, mesh.membrane_length) == pytest.approx((18, 9))
    assert not mesh.membrane_points[:, 0].any()
    assert (np.diff(mesh.membrane_points[:, 1]) > 0).all()


def test_meshing_is_silent_and_works_from_threads(capfd):
    with ThreadPoolExecutor(3) as pool:
        meshes = list(pool.map(CELL.mesh, [0.3] * 6))
    assert all(np.array_equal(mesh.points, CELL.mesh(0.3).points) for mesh in meshes)
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_still_interrupts_after_meshing():
    before = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        CELL.mesh(0.5)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("name", ["mine", "fempol", None])
def test_an_open_gmsh_model_is_not_disturbed(name):
    import gmsh

    def their_nodes():
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        return gmsh.model.mesh.getNodes()[1]

    expected = CELL.mesh(0.3).points
    gmsh.initialize(interruptible=False)
    try:
        options = {
            "General.Terminal": 0,
            "Mesh.ElementOrder": 2,
            "Mesh.RecombineAll": 1,
            "Mesh.Algorithm": 5,
        }
        for option, value in options.items():
            gmsh.option.setNumber(option, value)
        if name:
            gmsh.model.add(name)
        gmsh.model.occ.addDisk(0, 0, 0, 30, 20)
        gmsh.model.occ.synchronize()
        models, nodes = gmsh.model.list(), their_nodes()

        assert np.array_equal(CELL.mesh(0.3).points, expected)
        assert (gmsh.model.list(), gmsh.model.getCurrent()) == (models, name or "")
        assert {option: gmsh.option.getNumber(option) for option in options} == options
        assert np.array_equal(gmsh.model.mesh.getNodes()[1], nodes)
        assert np.array_equal(their_nodes(), nodes)
    finally:
        gmsh.finalize()
