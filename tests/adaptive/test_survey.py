import numpy as np
import pytest

from fempol import Cell, Model, simulate
from fempol.adaptive.pulses import pulses_of
from fempol.adaptive.survey import Survey
from fempol.mesh import grid_of
from fempol.model import rate_of
from fempol.results.contents.record import Refinement
from fempol.transient.initial import InitialData

RING = Cell.annulus(0.6, 1.9)
STILL = Model(chi=0, k_on=0, k_off=0.6)  # μ only decays, so the membrane's mass has a closed form


def test_a_narrow_signal_that_no_first_mesh_sees_draws_the_cap():
    model = Model(signal="1 + 25*exp(-((theta-2)*2.5/0.008)**2)", membrane_diffusion=0.1)
    result = simulate(Cell.annulus(), model, mass=35, t_end=60, stop="polarised", t_eval=[60])
    assert result.converged
    assert result.polarisation_time == pytest.approx(10.1, abs=0.2)
    assert np.angle(result.cap_position[-1] @ [1, 1j]) == pytest.approx(2, abs=0.02)
    assert "narrower than 0.002 on the membrane" in str(result)


def test_a_narrow_start_has_its_mass():
    spike = "100 * exp(-((theta - 0.77) * 1.9 / 0.002)**2)"
    result = simulate(RING, STILL, rho0=1, mu0=spike, t_end=1, t_eval=[1], accuracy=0.05)
    exact = 100 * 0.002 * np.sqrt(np.pi) * np.exp(-0.6)
    assert abs(result.membrane_mass[-1] - exact) <= result.errors["membrane_mass"] < 0.05 * exact


def test_a_pulse_between_the_time_loops_samples_is_not_stepped_over():
    model = STILL.replace(k_off="400 * exp(-((t - 3.3333) / 0.0008)**2)")
    result = simulate(RING, model, rho0=1, mu0=1, t_end=10, t_eval=[10], accuracy=0.02)
    exact = 2 * np.pi * 1.9 * np.exp(-400 * 0.0008 * np.sqrt(np.pi))
    assert result.converged
    assert abs(result.membrane_mass[-1] - exact) <= result.errors["membrane_mass"]


def test_a_feature_beyond_the_budget_is_never_called_converged():
    result = simulate(RING, Model(signal="2 + sin(700 * theta)"), mass=5, t_end=1, max_nodes=1500)
    assert (result.converged, result.errors["membrane_mass"]) == (False, np.inf)
    assert "too fine for this budget" in str(result)


@pytest.mark.parametrize("formula", ["1 + t", "1 + x * (t > 3)", "2 + cos(theta - 9 * t)"])
def test_ramps_jumps_and_waves_add_no_switches(formula):
    places = grid_of(RING.mesh(0.5)).membrane.points
    pulses = pulses_of(rate_of(Model(signal=formula), "signal"), places, 1, 10)
    assert not [pulse for pulse in pulses if pulse.switches]


def surveyed(cell, rho0, model=STILL):
    grid = grid_of(cell.mesh(1))
    initial = InitialData.given(grid, rho0)
    return grid, Survey(model, initial, grid, 10, Refinement(0.01, 50_000, None, 1e-3))


def test_a_bump_that_travels_is_resolved_all_along_its_path():
    model = Model(signal="1 + 9 * exp(-((theta - t / 10) / 0.02)**2)")
    grid, survey = surveyed(RING, 1, model)
    membrane = survey.resolving(grid, 1).membrane
    angle = np.angle(membrane.points @ [1, 1j])
    assert np.median(membrane.spacing[(angle > 0) & (angle < 1)]) < 0.04
    assert np.diff(np.sort(angle[(angle > 0) & (angle < 1)])).max() < 0.04
    assert membrane.spacing[angle < -1].min() > 0.3


def test_a_bump_inside_a_solid_is_found():
    bump = "1 + 50 * exp(-((x - 0.9)**2 + y**2 + (z + 1)**2) / 0.08**2)"
    grid, survey = surveyed(Cell.shell(), bump)
    assert survey.error(grid, 1) == np.inf
    assert survey.error(survey.resolving(grid, 2), 2) < 0.05


def test_noise_that_is_drawn_afresh_is_not_chased():
    rng = np.random.default_rng(0)
    grid, survey = surveyed(RING, lambda x, y: 1 + 0.1 * rng.random(x.shape))
    assert survey.resolving(grid, 1) is grid
