"""Runs in which the markers move the membrane."""

import re

import numpy as np
import pytest

import fempol
from fempol import Cell, Circle, Ellipse, InputError, Model, Motion, SolverError, simulate
from fempol.transient import bdf

INERT = Model(chi=0, k_on=0, k_off=0)  # its μ only rides on the membrane


def test_an_evenly_covered_circle_grows_as_the_closed_form_says():
    """μ = m / 2πr, so r² grows at the rate protrusion·m / π."""
    mesh = Cell(Circle(1.5)).mesh(0.2)
    model = INERT.replace(motion=Motion(0.4, tension=0.2))
    result = simulate(mesh, model, rho0=1e-9, mu0=1.3, t_end=9, t_eval=[0, 3, 9])
    assert result.remeshings >= 1
    gained = result.cell_area - result.cell_area[0]
    assert gained == pytest.approx(0.4 * result.membrane_mass[0] * result.t, rel=5e-3)
    assert result.at().edge_speed == pytest.approx(0.4 * result.at().mu, rel=0.02)


def test_tension_rounds_a_cell_at_the_linear_rate_in_steps_that_ignore_the_mesh(caplog):
    """A wave cos 2θ on a circle of radius R decays at the rate 3·tension / R²."""
    model, steps = INERT.replace(motion=Motion(0, tension=0.7)), []
    for membrane_size in (0.1, 0.025):
        caplog.clear()
        with caplog.at_level("DEBUG", bdf.__name__):
            mesh = Cell(Ellipse(2.02, 1.98)).mesh(0.5, membrane_size)
            points = (
                simulate(mesh, model, t_end=2, t_eval=[2], rtol=1e-5, rho0=1).at().membrane_points
            )
        steps.append(len(caplog.records))
        z = points @ [1, 1j]
        wave = 2 * np.mean((abs(z) - abs(z).mean()) * np.cos(2 * np.angle(z)))
        assert wave == pytest.approx(0.02 * np.exp(-3 * 0.7 / 4 * 2), rel=0.03)
    assert steps[1] < 1.5 * steps[0] < 100  # explicit steps would number 4,500


def test_a_cell_with_a_nucleus_crawls_and_keeps_its_area():
    cell = Cell(Circle(2.5), nucleus=Circle(0.6, (-0.3, 0.2)))
    model = Model(membrane_diffusion=0.3, motion=Motion(0.03, tension=0.3, keep_area=True))
    result = simulate(
        cell.mesh(0.4, 0.2), model, mass=40, rho0="1 + x/6", t_end=130, t_eval=np.arange(0, 131, 26)
    )
    assert result.cell_center[-1, 0] > 10
    assert result.cell_area == pytest.approx(result.cell_area[0], rel=2e-3)
    assert result.mass_drift < 1e-13
    nucleus = result.cell_center[-1] + [-0.3, 0.2]
    assert np.linalg.norm(result.at().points - nucleus, axis=1).min() == pytest.approx(
        0.6, abs=1e-3
    )


def test_a_membrane_that_meets_the_nucleus_ends_the_run_and_says_when_and_where(tmp_path):
    """The circle shrinks as r² = 4 − t, and reaches the nucleus at r = 1.3."""
    mesh = Cell(Circle(2), nucleus=Circle(0.5, (0.8, 0))).mesh(0.25)
    model = INERT.replace(motion=Motion(-0.25, tension=0.1), carried=False)
    with pytest.raises(SolverError, match="met the nucleus at t = ") as caught:
        simulate(mesh, model, rho0=0.1, mu0=1, t_end=5, output=tmp_path)
    when, x, y = map(float, re.findall(r"-?\d[\d.e-]*\d|\d", str(caught.value))[:3])
    assert (when, x, y) == pytest.approx((4 - 1.3**2, 1.3, 0), abs=0.12)
    for result in (caught.value.result, fempol.load(tmp_path)):
        assert (result.status, result.t[-1]) == ("collided", pytest.approx(when, rel=1e-3))
        assert result.mass_drift < 1e-13
    with pytest.raises(SolverError, match="met the nucleus"):
        fempol.resume(tmp_path, 9)


def test_the_ends_of_a_horseshoe_meet():
    angle = np.linspace(0.1, 2 * np.pi - 0.1, 40)
    z = np.r_[2.5 * np.exp(1j * angle), 1.5 * np.exp(1j * angle[::-1])]
    cell = Cell(fempol.Outline(np.column_stack([z.real, z.imag])))
    with pytest.raises(SolverError, match="met itself") as caught:
        simulate(
            cell, INERT.replace(motion=Motion(0.5, 0.05)), rho0=1, mu0=1, t_end=4, accuracy=0.2
        )
    x, y = map(float, re.search(r"near \((.*?), (.*?)\)", str(caught.value)).groups())
    assert 1.2 < x < 2.6
    assert abs(y) < 0.1
    assert caught.value.result.converged is False


def test_a_stored_run_goes_on_as_if_it_had_not_stopped(tmp_path):
    mesh, model = Cell(Ellipse(2, 1)).mesh(0.4), Model(motion=Motion(0.3, 0.1), k_on="2/(1 + mu)")
    whole = simulate(mesh, model, mass=12, t_end=8, t_eval=[4, 8])
    first = simulate(mesh, model, mass=12, t_end=4, t_eval=[4], output=tmp_path)
    resumed = fempol.resume(tmp_path, 8)
    assert first.remeshings > 0
    assert resumed.membrane_mass == pytest.approx(whole.membrane_mass, rel=2e-3)
    assert resumed.cell_area == pytest.approx(whole.cell_area, rel=2e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model: simulate(Cell.shell(), model, t_end=1), "solid cell cannot move"),
        (lambda model: simulate(fempol.strip(2, 5, 0.5), model, t_end=1), "closed membrane"),
        (lambda model: fempol.critical_mass(Cell.annulus().mesh(0.4), model), "keeps its shape"),
        (lambda _: Motion(0.1, tension=-1), "tension"),
        (lambda _: Motion("fast"), "protrusion"),
        (lambda _: Model(motion=0.3), "Motion"),
    ],
)
def test_what_cannot_move_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Model(motion=Motion(0.1)))
