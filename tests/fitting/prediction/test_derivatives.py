"""The sensitivities against differences of runs, and the blur against its closed form."""

import numpy as np
import pytest

import fempol
from fempol.fem.system.equations import space_on
from fempol.fitting.data.measurements import Measurements
from fempol.fitting.prediction import solver
from fempol.fitting.prediction.experiment import Experiment
from fempol.fitting.prediction.start import FirstFrame
from fempol.fitting.prediction.view import View, to_points
from fempol.mesh import grid_of

CELL, ANGLES = fempol.Cell(fempol.Circle(2.5)), np.linspace(0, 2 * np.pi, 48, endpoint=False)
POINTS, TIMES = 2.5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), np.linspace(1, 4, 7)
FRAME = np.exp(np.cos(ANGLES) + 0.3 * np.sin(3 * ANGLES))
GENERAL = fempol.Model(
    D=1.3,
    k_on="2 * (1 - mu / room)",
    signal="1 + 0.5 * (t > 2.2)",
    membrane_diffusion=0.1,
    parameters={"room": 9},
)


def experiment_on(cell, model, names, points=POINTS):
    data = Measurements(fempol.Kymograph(TIMES, points, np.tile(FRAME, (len(TIMES), 1))))
    experiment = Experiment(cell, model, data, 20, names, None, fempol.Imaging())
    return experiment, np.full(experiment.of_run + experiment.microscope.size, 0.1)


def check_derivatives(experiment, trial):
    jacobian = experiment.jacobian(trial, 0)
    for k in (*range(len(experiment.names) + 1), experiment.of_run - 1):
        step = 0.02 * (np.arange(len(trial)) == k)
        slope = (experiment.values(trial + step, 0) - experiment.values(trial - step, 0)) / 0.04
        assert np.linalg.norm(jacobian[:, k] - slope) < 0.015 * np.linalg.norm(slope)


def test_sensitivities_with_general_rates_and_a_jump():
    check_derivatives(*experiment_on(CELL, GENERAL, ["chi", "room", "mass", "alpha"]))


def test_a_late_run_keeps_the_clock_of_the_data():
    """Until the signal jumps, at t = 2.2 on the data's clock, it is 1."""
    runs = (experiment_on(CELL, each, ["chi"]) for each in (GENERAL, GENERAL.replace(signal=1)))
    timed, constant = (each.values(trial, 0).reshape(7, -1) for each, trial in runs)
    assert np.allclose(timed[:3], constant[:3], rtol=1e-3)
    assert not np.allclose(timed[3], constant[3], rtol=3e-3)


@pytest.mark.parametrize("exchange", [True, False])
def test_the_start_from_a_frame_shows_that_frame_on_any_mesh(exchange):
    ladder, model = solver.ladders(CELL, 1, TIMES)[0], fempol.Model(exchange=exchange)
    start = FirstFrame(ladder[1], model, 20, POINTS, FRAME[None])
    rho, mu = start.fields(ladder[2], 0.2 * (np.arange(start.size) < 8))
    space = ladder[2].first_space
    shown = to_points(space, POINTS) @ (mu if exchange else rho[space.membrane_nodes])
    assert np.allclose(shown / shown.mean(), FRAME / FRAME.mean(), rtol=0.01)


def test_each_frame_is_blurred_by_its_own_gaussian():
    space, waves = space_on(grid_of(CELL.mesh(0.3)), 2), np.array([0, 1, 3, 6])
    view = View([space] * 2, [POINTS] * 2, np.empty((2, 0, 1, 2)), np.ones_like)
    x, y = space.nodes.membrane.points.T
    variances = np.array([0.04, 0.5])
    blurred = view.blurred(np.tile(np.cos(np.outer(np.arctan2(y, x), waves)), (2, 1)), variances)
    damping = np.exp(-np.outer(variances, (waves / 2.5) ** 2) / 2)
    assert np.allclose(blurred, np.cos(np.outer(ANGLES, waves)) * damping[:, None], atol=0.005)


def test_sensitivities_on_a_cell_that_is_meshed_anew():
    t = np.r_[0, TIMES]
    axes = np.column_stack([5.5 - 1.05 * t, 0.3 + 1.05 * t])
    film = fempol.MovingCell(t, [fempol.Cell(fempol.Ellipse(*each)) for each in axes])
    model = fempol.Model(D=1.3, k_off=0.7, membrane_diffusion=0.1)
    experiment, trial = experiment_on(film, model, ["chi"], axes[1:, None] * POINTS / 2.5)
    assert len({len(space.volumes) for space in solver.ladders(film, 1, TIMES)[0][0].spaces}) > 1
    check_derivatives(experiment, trial)
