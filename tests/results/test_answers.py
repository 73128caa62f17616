import inspect

import numpy as np
import pytest

import fempol
from fempol import Cell, Circle, Ellipse, InputError, Model, load, resume, simulate


def bumps(*heights):
    """Gaussians of width 0.15 in angle, at 0°, 120° and 240°."""

    def mu0(x, y):
        apart = np.angle((x + 1j * y) * np.exp(-2j * np.pi / 3 * np.arange(3)[:, None]))
        return np.array(heights) @ np.exp(-(apart**2) / (2 * 0.15**2))

    return mu0


def test_every_cap_has_its_place_share_and_width(fine):
    result = simulate(fine, Model(chi=0), rho0=0, mu0=bumps(2, 4, 3), t_end=1e-3, t_eval=[0])
    caps = result.caps()
    assert [np.angle(cap.position @ [1, 1j], deg=True) for cap in caps] == pytest.approx(
        [120, -120, 0], abs=0.3
    )
    assert [cap.share for cap in caps] == pytest.approx(np.array([4, 3, 2]) / 9, abs=0.03)
    assert [cap.width for cap in caps] == pytest.approx(
        [2.5 * 0.15 * np.sqrt(8 * np.log(2))] * 3, rel=0.01
    )
    assert (result.cap_angle[0], result.cap_width[0]) == pytest.approx(
        (120, caps[0].width), abs=0.3
    )
    assert "3 separate caps" in str(result)


def test_an_even_or_empty_membrane_has_no_cap_and_no_position(annulus):
    result = simulate(annulus, Model(), mass=5, seed=4, t_end=1)
    assert (result.caps(), result.caps(0), result.polarisation_position) == ([], [], None)
    assert np.isnan(result.cap_position[0]).all()
    assert np.isfinite(result.cap_position[1:]).all()
    assert "there is no cap" in str(result)
    assert "seed 4" in str(result)
    assert "seed" not in str(simulate(annulus, Model(), rho0=0.1, t_end=1))


def test_the_amplitude_scales_the_logarithm_of_the_start(annulus):
    usual, gentle = (
        np.log(simulate(annulus, Model(), t_end=1e-3, amplitude=a).rho[0]) for a in (None, 0.03)
    )
    assert gentle == pytest.approx(usual / 10)


@pytest.mark.parametrize(("order", "tolerance"), [(1, 5e-2), (2, 2e-3), (4, 2e-5)])
def test_sampling_follows_the_elements_and_the_true_boundary(order, tolerance):
    def rho0(x, y):
        return np.exp(0.5 * x - 0.2 * y * y)

    mesh = Cell(Ellipse(3, 2), Circle(0.7, center=(0.6, 0.3))).mesh(0.3)
    result = simulate(mesh, Model(), rho0=rho0, t_end=1e-3, order=order)
    x, y = points = np.random.default_rng(0).uniform(-3.2, 3.2, (2, 40, 50))
    depth = np.minimum(1 - np.hypot(x / 3, y / 2), np.hypot(x - 0.6, y - 0.3) - 0.7)
    values = result.sample(np.moveaxis(points, 0, -1), time=0)
    assert np.isnan(values[depth < -1e-3]).all()
    assert values[depth > 1e-4] == pytest.approx(rho0(x, y)[depth > 1e-4], rel=tolerance)
    assert result.sample(result.points) == pytest.approx(result.rho[-1], rel=1e-9)
    with pytest.raises(InputError, match="shape"):
        result.sample([1, 2, 3])


def test_the_series_are_columns_of_one_length(annulus):
    result = simulate(annulus, Model(), mass=40, t_end=20, t_eval=[0, 5, 20])
    series = result.series()
    assert {column.shape for column in series.values()} == {(3,)}
    assert series["caps"].tolist() == [0, 0, 1]
    assert result.arclength[-1] == pytest.approx(2 * np.pi * 2.5 - 0.2, rel=0.005)


@pytest.mark.parametrize("order", [1, 4])
def test_a_run_is_saved_after_the_fact_and_goes_on(tmp_path, order):
    mesh, options = Cell(Ellipse(3, 2)).mesh(0.7), {"mass": 9, "order": order, "rtol": 1e-7}
    result = simulate(mesh, Model(D=1.3, alpha=0.5), t_end=1, t_eval=[0, 0.5], **options)
    result.save(tmp_path)
    assert np.array_equal(load(tmp_path).points, result.points)
    assert np.array_equal(load(tmp_path).rho, result.rho)
    with pytest.raises(InputError, match="already holds"):
        result.save(tmp_path)
    whole = simulate(mesh, result.model, t_end=2, **options)
    assert resume(tmp_path, 2).mu[-1] == pytest.approx(whole.mu[-1], rel=1e-5)


def test_one_number_for_t_eval_is_pointed_out(annulus):
    with pytest.warns(fempol.FempolWarning, match="that one time only"):
        assert simulate(annulus, Model(), mass=1, t_end=50, t_eval=50).t.tolist() == [50]


def test_a_cell_finds_the_way_back_to_its_file(tmp_path):
    corners = np.array([[100, 40], [160, 40], [160, 70], [100, 70]])
    np.savetxt(tmp_path / "box.txt", corners)
    cell = fempol.read_cell(tmp_path / "box.txt", scale=0.37).normalised(1.9).normalised()
    assert cell.to_source(cell.membrane.points) == pytest.approx(corners)
    assert cell.to_source([0, 0]) == pytest.approx([130, 55])


def test_help_shows_short_signatures():
    for module in (fempol, fempol.reference, fempol.crosscheck):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing) or (
                inspect.isclass(thing) and not issubclass(thing, Exception)
            ):
                assert "_SupportsArray" not in str(inspect.signature(thing)), name
