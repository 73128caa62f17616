"""Steady states, their stability and the critical mass, with rates that depend on μ."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fempol
from fempol import Cell, InputError, Model, reference
from fempol.crosscheck.rates import MIXED, PINNING
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import Jacobian


@pytest.fixture(scope="module")
def coarse():
    return Cell.annulus().mesh(0.4)


@pytest.fixture(scope="module")
def shell():
    return Cell.shell().mesh(0.9)


@pytest.mark.parametrize(
    ("domain", "order"), [("coarse", 1), ("coarse", 2), ("coarse", 4), ("shell", 1)]
)
@pytest.mark.filterwarnings("ignore:the mesh's nodes")
def test_the_full_jacobian_matches_differences(request, paper_model, domain, order):
    model = MIXED.replace(
        drift=paper_model.drift,
        exchange=paper_model.exchange,
        k_on="1.7 * (1 - mu / room) * (1 + 0.2 * x * cos(t))",
        k_off=lambda mu, y: 0.6 + 0.4 / (1 + mu) + 0.1 * y,
        signal="(1.3 + 0.2 * y * t) / (1 + mu / 4)",
        membrane_diffusion=0.2,
    )
    equations = Equations(request.getfixturevalue(domain), model, order)
    equations.set_time(0.6)
    x, y = equations.space.nodes.points.T[:2]
    state = equations.join(
        1.5 + 0.3 * x - 0.1 * x * y, 2 + np.sin(y[equations.space.membrane_nodes])
    )
    way = np.random.default_rng(0).normal(size=len(state))
    differences = (equations.rhs(state + 1e-6 * way) - equations.rhs(state - 1e-6 * way)) / 2e-6
    solve = Jacobian(equations, state).minus(3 * equations.mass)
    assert solve(differences - 3 * equations.mass @ way) == pytest.approx(way, abs=1e-6)


@pytest.mark.parametrize("drift", ["potential", "transversal"])
def test_a_steady_state_and_its_growth_rate_on_the_annulus(coarse, drift):
    model = MIXED.replace(drift=drift, membrane_diffusion=0.1)
    state = fempol.steady_state(coarse, model, mass=17, order=2)
    assert state.mu == pytest.approx(reference.annulus_steady_state(model, mass=17).mu, rel=2e-3)
    rate = reference.annulus_growth_rate(model, mass=17)
    assert state.growth_rates[0] == pytest.approx(rate, rel=5e-3)


def test_a_steady_state_and_its_growth_rate_on_the_shell(shell):
    model = MIXED.replace(alpha=0.3)
    state = fempol.steady_state(shell, model, mass=40, order=2)
    assert state.mu == pytest.approx(reference.shell_steady_state(model, mass=40).mu, rel=5e-3)
    rate = reference.shell_growth_rate(model, mass=40)
    assert state.growth_rates[0] == pytest.approx(rate, rel=0.01)


def test_a_branch_on_the_shell_stays_under_the_capacity(shell):
    model = MIXED.replace(room=0.3, alpha=0.3)
    branch = fempol.branch(shell, model, max_mass=100)
    assert (branch.status, branch.stable.all()) == ("max_mass", True)
    assert branch.peak.max() < 0.3
    exact = reference.shell_steady_state(model, mass=100).mu
    assert branch[-1].mu.mean() == pytest.approx(exact, rel=0.02)


def pinning_window(model, r_min=0.2, r_max=2.5):
    """The masses between which the uniform state of `PINNING` is unstable, from the closed form.

    With f = k_on ρ − k_off μ, the wave cos θ grows where f_μ > q (1 + k_on h / D).
    """
    q = model.membrane_diffusion / r_max**2
    h = r_max * (r_max**2 + r_min**2) / (r_max**2 - r_min**2)

    def k_on(mu):
        return 0.05 + mu**2 / (1 + mu**2)

    def excess(mu):
        by_mu = model.k_off * (2 * mu**2 / (1 + mu**2) ** 2 / k_on(mu) - 1)
        return by_mu - q * (1 + k_on(mu) * h / model.D)

    values = np.linspace(0.01, 3, 3000)
    top = values[excess(values).argmax()]
    mu = np.array([brentq(excess, 0.01, top), brentq(excess, top, 3)])
    return mu * np.pi * (2 * r_max + (r_max**2 - r_min**2) * model.k_off / k_on(mu))


@pytest.mark.parametrize(
    ("D", "D_m", "widest"), [(1.4, 0.3, 1.1), (5, 0.73, 1.03), (0.6, 0.45, 1.01)]
)
def test_the_critical_mass_is_the_start_of_a_window_however_narrow(coarse, D, D_m, widest):
    model = PINNING.replace(D=D, membrane_diffusion=D_m)
    low, high = pinning_window(model)
    assert high / low < widest
    assert fempol.critical_mass(coarse, model, order=2) == pytest.approx(low, rel=2e-3)


def test_a_branch_regains_its_stability_after_the_window(coarse):
    model = PINNING.replace(membrane_diffusion=0.3, D=1.4)
    low, high = pinning_window(model)
    branch = fempol.branch(coarse, model, max_mass=1.5 * high)
    inside = (low < branch.mass) & (branch.mass < high)
    assert inside.any()
    assert branch.stable.tolist() == (~inside).tolist()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"k_off": "1 + t"}, "k_off that depends on time"),
        ({"k_on": "mu"}, "k_on is 0 where mu is 0"),
        ({"k_on": "x"}, r"k_on must not be negative, but is -2\.5 at \(-2\.5, "),
    ],
)
def test_what_has_no_critical_mass_is_refused(coarse, changes, cause):
    with pytest.raises(InputError, match=cause):
        fempol.critical_mass(coarse, Model(**changes))
