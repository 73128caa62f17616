from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigvals

import fempol
from fempol import (
    Cell,
    InputError,
    Model,
    SolverError,
    critical_mass,
    reference,
    simulate,
    steady_state,
)
from fempol.crosscheck.cells import BENCHMARK_CELL
from fempol.fem.system.equations import Equations
from fempol.steady import balance
from fempol.steady.critical import first_instability


@pytest.mark.parametrize(
    "model",
    [
        *(
            Model(exchange=exchange, alpha=alpha)
            for exchange in (True, False)
            for alpha in (1, 0.1, 0)
        ),
        *(Model("transversal", exchange) for exchange in (True, False)),
        Model(membrane_diffusion=0.2),
    ],
)
def test_the_annulus_critical_masses(fine, model):
    assert critical_mass(fine, model) == pytest.approx(
        reference.annulus_critical_mass(model), rel=1e-3
    )


@pytest.mark.parametrize(("order", "size"), [(1, 0.07), (2, 0.3)])
def test_the_same_with_no_parameter_one(odd_model, order, size):
    expected = reference.annulus_critical_mass(odd_model, r_min=0.6, r_max=1.9)
    found = critical_mass(Cell.annulus(0.6, 1.9).mesh(size), odd_model, order=order)
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("order", "size"), [(1, 0.1), (1, 0.15), (2, 0.4)])
def test_the_ellipses_fold(order, size):
    assert critical_mass(BENCHMARK_CELL.mesh(size), Model(), order=order) == pytest.approx(
        18.972, rel=1e-3
    )


@pytest.mark.parametrize("exchange", [True, False])
def test_the_strips_critical_mass(exchange):
    model = Model(exchange=exchange)
    expected = reference.strip_critical_mass(model, 2, 10)
    assert critical_mass(fempol.strip(2, 10, 0.08), model) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("alpha", "signal"), [(0.6, "1.3 + 0.1 * y"), (0, 1.3)])
def test_both_balances_and_the_whole_system_agree(monkeypatch, alpha, signal):
    ellipse = Cell(fempol.Ellipse(3, 2)).mesh(0.25)
    model = Model(k_on=1.7, alpha=alpha, signal=signal)
    dense = critical_mass(ellipse, model)
    monkeypatch.setitem(balance.DENSE_NODES, 2, 0)
    assert critical_mass(ellipse, model) == pytest.approx(dense, rel=1e-6)
    monkeypatch.setattr(balance, "is_balanced", lambda _: False)
    assert critical_mass(ellipse, model) == pytest.approx(dense, rel=1e-4)


def test_the_balance_on_curved_elements_has_the_limit_of_the_whole_system():
    model = Model(D=1.3, k_on=1.7, alpha=0.6, signal=lambda x, y: 1.3 + 0.1 * y)
    equations = Equations(BENCHMARK_CELL.mesh(0.4), model, 3)
    whole, balanced = (first_instability(equations, None, to_the_limit=it) for it in (False, True))
    assert balanced.mass == pytest.approx(whole.mass, rel=3e-5)


def test_states_and_rates_at_the_papers_mass(fine, paper_model):
    state = steady_state(fine, paper_model, mass=10)
    assert state.stable
    assert state.mu == pytest.approx(
        reference.annulus_steady_state(paper_model, mass=10).mu, rel=2e-3
    )
    rates = [reference.annulus_growth_rate(paper_model, mass=10, mode=m) for m in (1, 1, 2, 2)]
    assert state.growth_rates[:4] == pytest.approx(rates, rel=0.01)


def test_the_unstable_even_state(fine):
    state = steady_state(fine, Model(), mass=30)
    assert not state.stable
    assert state.growth_rates[0] == pytest.approx(
        reference.annulus_growth_rate(Model(), mass=30), rel=0.01
    )


def test_growth_rates_are_those_of_a_dense_jacobian_even_on_a_sharp_saddle():
    mesh, model = BENCHMARK_CELL.mesh(0.5, 0.15), Model(exchange=False, D=1.4)
    state = fempol.branch(mesh, model, max_mass=30)[-1]
    equations, y = Equations(mesh, model), state.rho
    columns = [(equations.rhs(y + d) - equations.rhs(y - d)) / 2e-6 for d in 1e-6 * np.eye(len(y))]
    rates = eigvals(np.transpose(columns) / equations.weights[:, None])
    rates = np.sort(rates.real[np.abs(rates) > 1e-5])[::-1]
    assert rates[0] > 3
    assert state.growth_rates[:3].real == pytest.approx(rates[:3], rel=1e-3)


@pytest.mark.parametrize("name", [None, "554_elongated", "556_spiky"])
def test_the_critical_mass_agrees_with_time_stepping(request, name):
    cell = BENCHMARK_CELL
    if name:
        cell = fempol.read_cell(
            request.getfixturevalue("samples") / f"outlines/osteosarcoma_{name}.txt"
        ).normalised()
    mesh, model = cell.mesh(0.15), Model()
    critical = critical_mass(mesh, model)
    under, over = (
        simulate(mesh, model, mass=f * critical, rho0=1, t_end=4000) for f in (0.98, 1.02)
    )
    state = steady_state(mesh, model, mass=0.98 * critical)
    assert under.mu[-1] == pytest.approx(state.mu, rel=1e-3)
    assert over.mu[-1].max() > 10 * state.mu.max()
    assert over.cap_position[-1] == pytest.approx(state.cap_position, abs=0.3)


def test_a_guess_finds_the_polar_cap(annulus):
    model = Model(membrane_diffusion=0.2)
    run = simulate(annulus, model, mass=40, t_end=60)
    cap = steady_state(Cell.annulus().mesh(0.1), model, mass=40, guess=run)
    assert (cap.mu.max(), cap.membrane_mass) == pytest.approx((24.32, 37.11), rel=0.01)
    assert steady_state(cap.mesh, model, mass=39, guess=cap).cap_share > 0.6


def test_the_branch_goes_round_both_folds(ellipse):
    model = Model(membrane_diffusion=0.3)
    branch = fempol.branch(ellipse, model, max_mass=30)
    assert (branch.status, branch.mass[-1]) == ("max_mass", pytest.approx(30))
    changes = np.flatnonzero(np.diff(branch.stable))
    assert len(changes) == 2
    assert branch.mass[changes[0]] == pytest.approx(critical_mass(ellipse, model), rel=0.01)
    assert branch.mass[changes[1]] < branch.mass[changes[0]]
    settled = simulate(ellipse, model, mass=30, t_end=1000, rho0=lambda x, y: 4 + x)
    assert branch[-1].mu == pytest.approx(settled.mu[-1], rel=1e-3)


def test_a_branch_ends_where_the_mesh_does_not_resolve_it(ellipse):
    branch = fempol.branch(ellipse, Model(), max_mass=30)
    assert branch.status == "unresolved"
    assert all(state.resolved for state in branch)
    assert not branch.stable[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda mesh: steady_state(mesh, Model(), mass=25), "turns back near 18.9.*Try"),
        (lambda mesh: critical_mass(mesh, Model(), max_mass=15), "no critical mass up to 15"),
        (lambda mesh: critical_mass(mesh, Model(chi=0)), "no critical mass"),
        (
            lambda _: critical_mass(fempol.strip(2, 10, 0.2), Model("transversal")),
            "no critical mass up to",
        ),
    ],
)
def test_no_answer_is_said_so(ellipse, call, message):
    with pytest.raises(SolverError, match=message):
        call(ellipse)


def test_without_drift_the_state_is_even(ellipse, odd_model):
    state = steady_state(ellipse, replace(odd_model, chi=0), mass=7)
    assert np.ptp(state.rho) < 1e-10
    assert state.mass == pytest.approx(7, rel=1e-12)


def test_bad_input(ellipse):
    with pytest.raises(InputError, match="k_off"):
        fempol.branch(ellipse, Model(k_off=0), max_mass=5)
    with pytest.raises(InputError, match="guess"):
        steady_state(ellipse, Model(), mass=5, guess=np.ones(4))
