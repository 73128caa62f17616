import numpy as np
import pytest

import fempol
from fempol import Cell, Model, reference, simulate
from fempol.crosscheck.cells import benchmark_error, benchmark_run, benchmark_values
from fempol.crosscheck.ladder import shared_mesh


def tilt(x, y):
    return 1 + 0.2 * x


def error(size, **options):
    return benchmark_error(benchmark_values(benchmark_run(size, **options)))


def test_linear_elements_on_the_benchmark():
    errors = [error(size) for size in (0.2, 0.1, 0.05)]
    assert errors[1] < 1e-3
    assert np.polyfit(np.log([0.2, 0.1, 0.05]), np.log(errors), 1)[0] == pytest.approx(2, abs=0.2)


def test_quadratic_elements_on_the_benchmark():
    coarse, finer = (error(size, order=2, rtol=1e-6) for size in (0.3, 0.15))
    assert coarse < 1e-4
    assert finer < coarse / 8


def test_the_steady_membrane_values(fine, paper_model):
    result = simulate(fine, paper_model, mass=10, rho0=1, t_end=500, t_eval=[0], stop="steady")
    assert result.status == "steady"
    assert result.resolved
    assert result.mu[-1] == pytest.approx(
        reference.annulus_steady_state(paper_model, mass=10).mu, rel=0.002
    )


@pytest.mark.parametrize(("order", "size"), [(1, 0.08), (2, 0.25)])
def test_the_closed_forms_with_no_parameter_one(odd_model, order, size):
    exact = reference.annulus_steady_state(odd_model, mass=6, r_min=0.6, r_max=1.9)
    mesh = shared_mesh(Cell.annulus(0.6, 1.9), size)
    result = simulate(mesh, odd_model, mass=6, t_end=300, t_eval=[0, 300], order=order)
    assert result.mu[-1] == pytest.approx(exact.mu, rel=0.002)
    assert result.rho[-1] == pytest.approx(exact.rho(np.hypot(*result.points.T)), rel=0.002)
    assert result.mass_drift < 1e-12
    assert (result.c is None) == (odd_model.drift == "transversal")
    assert result.membrane_mass[-1] == pytest.approx(
        2 * np.pi * 1.9 * exact.mu * odd_model.exchange, rel=0.002
    )


@pytest.mark.parametrize(
    ("sizes", "order", "tolerance"),
    [((0.1,), 1, 0.01), ((0.3, 0.07), 1, 0.002), ((0.3, 0.1), 2, 0.0005)],
)
def test_the_polarisation_time(sizes, order, tolerance):
    mesh = Cell.annulus().mesh(*sizes)
    result = simulate(mesh, Model(), mass=40, rho0=tilt, t_end=50, stop="polarised", order=order)
    assert result.polarisation_time == pytest.approx(12.80, rel=tolerance)
    assert (result.status, result.t[-1], result.polarised) == (
        "polarised",
        result.polarisation_time,
        True,
    )
    assert result.cap_share[-1] == pytest.approx(0.5, abs=1e-6)
    assert result.cap_position[-1] == pytest.approx([2.5, 0], abs=0.05)


def test_the_steady_cap_is_resolved():
    model = Model(membrane_diffusion=0.2)
    result = simulate(
        Cell.annulus().mesh(0.1), model, mass=40, rho0=tilt, t_end=1000, stop="steady"
    )
    assert (result.mu[-1].max(), result.membrane_mass[-1]) == pytest.approx(
        (24.32, 37.11), rel=0.01
    )
    assert (result.status, result.resolved, result.resolved_until) == ("steady", True, result.t[-1])
    assert "depends on the mesh" not in str(result)


def test_two_meshes_agree_on_the_peak_for_as_long_as_it_is_resolved():
    coarse, finer = (
        simulate(mesh, Model(), mass=40, rho0=tilt, t_end=20)
        for mesh in (Cell.annulus().mesh(0.3, 0.1), Cell.annulus().mesh(0.3, 0.05))
    )
    ratio = finer.mu[1:].max(axis=1) / coarse.mu[1:].max(axis=1)
    assert ratio[coarse.t[1:] <= coarse.resolved_until] == pytest.approx(1, abs=0.07)
    assert ratio[-1] > 1.8
    assert 12 < coarse.resolved_until < finer.resolved_until < 14
    assert "depends on the mesh" in str(coarse)


@pytest.mark.parametrize("order", [1, 2])
def test_membrane_diffusion_alone_has_its_exact_rate(annulus, order):
    model = Model(chi=0, k_on=0, k_off=0.3, membrane_diffusion=0.7)
    result = simulate(annulus, model, rho0=0, mu0=tilt, t_end=4, order=order, rtol=1e-5)
    x = result.membrane_points[:, 0]
    assert result.mu[-1] == pytest.approx(
        np.exp(-1.2) * (1 + 0.2 * x * np.exp(-2.8 / 6.25)), rel=5e-4
    )


@pytest.mark.parametrize("order", [1, 2])
def test_the_strip_matches_the_half_line(odd_model, order):
    line, strip = (
        simulate(mesh, odd_model, rho0=lambda x, *_: np.exp(-x) / 2, t_end=2, order=order)
        for mesh in (fempol.half_line(3, 0.05), fempol.strip(3, 0.4, 0.05))
    )
    assert strip.mu[-1] == pytest.approx(line.mu[-1, 0], rel=5e-4)


def test_the_error_follows_the_tolerance(ellipse):
    exact, *rest = (
        simulate(ellipse, Model(), mass=30, t_end=8, rtol=r).mu for r in (1e-9, 1e-3, 1e-6)
    )
    for mu, rtol in zip(rest, (1e-3, 1e-6), strict=True):
        assert np.abs(mu - exact).max() < 3 * rtol * exact.max()


@pytest.mark.parametrize(("exchange", "mass"), [(True, 45), (False, 17)])
def test_a_long_run_does_not_damp_a_disturbance_under_its_tolerance(exchange, mass):
    mesh, model = fempol.strip(2, 10, 0.25), Model(exchange=exchange, D=1.2, k_off=0.8)

    def delay(amplitude):
        options = {"mass": mass, "t_end": 1e5, "stop": "polarised"}
        wave = 1 + amplitude * np.cos(2 * np.pi * mesh.points[:, 1] / 10)
        return simulate(mesh, model, rho0=wave, **options).polarisation_time

    rate = fempol.steady_state(mesh, model, mass=mass).growth_rates[0]
    assert delay(1e-9) - delay(1e-3) == pytest.approx(np.log(1e6) / rate, rel=0.05)
