"""Runs on a cell whose motion is given."""

import numpy as np
import pytest

import fempol
from fempol import Cell, Circle, Ellipse, InputError, Model, MovingCell, simulate
from fempol.fem.system.jacobian import feedback
from fempol.moving.equations import MovingEquations
from fempol.moving.law import Sizes
from fempol.moving.measured import Measured
from fempol.shapes.moving.moving_cell import track_of
from fempol.transient.initial import InitialData
from fempol.transient.runs import Plan, begin
from fempol.transient.time_loop import integrate

ODD = Model(D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6, signal=1.2)


def on_one_level(film, model, size, mass, rho0="1 + x/6 + y/8", rtol=1e-4, frames=2):
    law = Measured.first(track_of(film), Sizes(size, size))
    dynamics = MovingEquations(law, model)
    plan = Plan.given(film.t[-1], np.linspace(0, film.t[-1], frames), None, ())
    started = begin(dynamics, InitialData.given(law.grid, rho0, 0, mass), plan, rtol)
    return integrate(dynamics, *started, None, False)


def star(t):
    """Three arms that grow, shrink and wander."""
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    radius = 2.2 + 0.9 * np.sin(0.9 * t) * np.cos(3 * angle + 0.3 * t)
    z = radius * np.exp(1j * angle) + 0.2 * t
    return Cell(fempol.Outline(np.column_stack([z.real, z.imag])), Circle(0.4, (0.2 * t, 0.1)))


@pytest.fixture(scope="module")
def writhing():
    times = np.arange(56) * 0.75
    return MovingCell(times, [star(t) for t in times])


@pytest.mark.parametrize("carried", [True, False])
def test_the_jacobian_on_a_moving_mesh_matches_finite_differences(writhing, carried):
    model = ODD.replace(carried=carried, membrane_diffusion=0.1, k_on="2 / (1 + mu)")
    dynamics = MovingEquations(Measured.first(track_of(writhing), Sizes(0.5, 0.4)), model)
    rng = np.random.default_rng(0)
    y, direction = np.exp(rng.normal(size=(2, dynamics.layout.size)))
    dynamics.set_time(0.3, y)
    equations = dynamics.equations
    left, middle, right = feedback(equations, y)
    exact = equations.jacobian(y) @ direction
    exact += left @ np.linalg.solve(middle.toarray(), right @ direction)
    differences = (equations.rhs(y + 1e-6 * direction) - equations.rhs(y - 1e-6 * direction)) / 2e-6
    assert np.abs(exact - differences).max() < 1e-5 * np.abs(exact).max()
    monotone = equations.jacobian(y, monotone=True).tocoo()
    assert monotone @ y == pytest.approx(equations.rhs(y), abs=1e-9)
    assert monotone.data[monotone.row != monotone.col].min() >= 0


def test_mass_and_sign_hold_through_many_remeshings_and_a_collapse(writhing):
    result = on_one_level(writhing, ODD, 0.5, 90, "1e-9 + (x > 1)", rtol=3e-3, frames=12)
    assert result.remeshings >= 20
    assert result.polarised
    assert result.mass_drift < 1e-13
    frames = [result.at(t) for t in result.t]
    assert min(min(frame.rho.min(), frame.mu.min()) for frame in frames) >= 0
    assert result.cell_area == pytest.approx([star(t).membrane.area for t in result.t], rel=0.02)
    # The origin of arclength stays on the film's label 0, whichever mesh a frame is on.
    for frame in frames[::3]:
        assert frame.arclength[0] == 0
        start = writhing.at(frame.t).membrane.points[0]
        assert frame.membrane_points[0] == pytest.approx(start, abs=1e-3)


def test_a_uniform_density_stays_uniform_in_a_carried_cell():
    film = MovingCell([0, 0.3], [star(0), star(0.3)])
    last = on_one_level(film, Model(chi=0, exchange=False, D=0.5), 0.4, 7, 1, rtol=1e-6).at()
    assert np.ptp(last.rho) < 1e-4 * last.rho.mean()


@pytest.mark.parametrize("drift", ["potential", "transversal"])
def test_a_carried_cell_that_only_translates_is_one_at_rest(drift):
    def cell(t):
        return Cell(Ellipse(3, 2, center=(0.7 * t, -0.4 * t)), Circle(0.5, (0.7 * t + 1, -0.4 * t)))

    model = ODD.replace(drift=drift, membrane_diffusion=0.1)
    moving, still = (
        on_one_level(MovingCell([0, 2, 5], cells), model, 0.4, 30)
        for cells in ([cell(0), cell(2), cell(5)], [cell(0)] * 3)
    )
    assert moving.at().mu == pytest.approx(still.at().mu, rel=1e-3)
    assert moving.centroid[-1] - still.centroid[-1] == pytest.approx([3.5, -2], abs=1e-3)
    assert np.abs(moving.at().edge_speed).max() == pytest.approx(np.hypot(0.7, 0.4), rel=0.01)


def test_a_film_is_refined_stored_and_extended(tmp_path):
    film = MovingCell([0, 1, 2], [Cell(Ellipse(3 - 0.2 * t, 2 + 0.3 * t)) for t in range(3)])
    options = {"mass": 20, "rho0": "1 + x/6", "accuracy": 0.1, "t_eval": [1]}
    simulate(film, ODD, t_end=1, output=tmp_path, **options)
    longer = fempol.resume(tmp_path, 2)
    assert (longer.converged, longer.t[-1]) == (True, 2)
    truth = on_one_level(film, ODD, 0.15, 20, "1 + x/6").membrane_mass[-1]
    assert abs(longer.membrane_mass[-1] - truth) < longer.errors["membrane_mass"]
    with pytest.raises(InputError, match="last frame"):
        fempol.resume(tmp_path, 3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"t_end": 99}, "after the film's last frame"),
        ({"order": 2}, "linear elements"),
        ({"stop": "steady"}, "no steady state"),
        ({"model": Model(motion=fempol.Motion(0.1))}, "film already says"),
    ],
)
def test_what_cannot_go_with_a_film_is_refused(writhing, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(writhing, **{"model": ODD, "mass": 5} | options)


def test_the_transversal_drift_converges_on_a_moving_mesh_in_few_steps(caplog):
    model, tilt = ODD.replace(drift="transversal"), "1 + x/6 + y/8"
    gliding = MovingCell([0, 2], [Cell(Ellipse(3, 2, center=(t, 0))) for t in (0, 2)])
    still = simulate(Cell(Ellipse(3, 2)).mesh(0.06), model, mass=30, rho0=tilt, t_end=2)
    coarse, fine = (
        np.abs(on_one_level(gliding, model, size, 30).centroid[-1] - [2, 0] - still.centroid[-1])
        for size in (0.3, 0.15)
    )
    assert fine.max() < min(coarse.max() / 2.5, 2e-3)

    # The ridge of the distance to the membrane sweeps over the mesh as the ellipse turns round.
    rounding = MovingCell([0, 10], [Cell(Ellipse(3, 2)), Cell(Ellipse(2.2, 3.3))])
    with caplog.at_level("DEBUG", "fempol.transient.bdf"):
        on_one_level(rounding, model, 0.25, 30, rtol=1e-3)
    assert 20 < caplog.text.count("Stepped") < 100
