from dataclasses import replace

import numpy as np
import pytest

from fempol import InputError, Model, SolverError, reference

# By Chebyshev eigenvalues and Bessel functions, worked out apart from this package.
AT_THE_PAPERS_MASS = [
    (Model(), 0.3079827, -0.121780, 25.75127),
    (Model(exchange=False), 0.7253085, -0.119087, 11.52072),
    (Model("transversal"), 0.3235317, -0.110119, 31.6166),
    (Model("transversal", False), 1.0160202, -0.074002, 11.0780),
]


@pytest.mark.parametrize(("model", "value", "rate", "critical"), AT_THE_PAPERS_MASS)
def test_the_annulus(model, value, rate, critical):
    assert reference.annulus_steady_state(model, mass=10).mu == pytest.approx(value, abs=1e-7)
    assert reference.annulus_growth_rate(model, mass=10) == pytest.approx(rate, abs=1e-6)
    assert reference.annulus_critical_mass(model) == pytest.approx(critical, rel=5e-6)


@pytest.mark.parametrize(
    ("model", "critical"),
    [
        (Model(alpha=0.1), 14.02086),
        (Model(alpha=0.1, exchange=False), 6.84895),
        (Model(alpha=0), 12.30048),
        (Model(alpha=0, exchange=False), 6.09721),
        (Model(membrane_diffusion=0.2), 29.2483),
    ],
)
def test_more_critical_masses(model, critical):
    assert reference.annulus_critical_mass(model) == pytest.approx(critical, rel=2e-6)


@pytest.mark.parametrize("mode", [1, 2])
def test_the_rate_vanishes_at_the_critical_mass(odd_model, mode):
    where = {"mode": mode, "r_min": 0.6, "r_max": 1.9}
    critical = reference.annulus_critical_mass(odd_model, **where)
    assert reference.annulus_growth_rate(odd_model, mass=critical, **where) == pytest.approx(
        0, abs=1e-7
    )


def test_the_half_space_closed_forms():
    assert reference.self_similar_mass(Model(), 0.5) == pytest.approx(0.438182, abs=1e-6)
    assert reference.strip_critical_mass(Model(), 2, 10) == pytest.approx(24.47272, abs=1e-5)
    assert reference.strip_critical_mass(Model(exchange=False), 2, 10) == pytest.approx(
        12.87050, abs=1e-5
    )
    limit, tiny = (reference.strip_critical_mass(Model(alpha=a), 2, 10) for a in (0, 1e-9))
    assert limit == pytest.approx(tiny)


def test_the_periodic_scheme_converges_at_order_one():
    errors = []
    for count in (200, 400):
        theta = 2 * np.pi * np.arange(count) / count
        rho = reference.periodic_upwind(2 + np.cos(theta), -1.3, dt=2 / count, t_end=1, D=0.4)
        errors.append(np.abs(rho - 2 - np.exp(-0.4) * np.cos(theta + 1.3)).max())
        assert rho.mean() == pytest.approx(2, rel=1e-13)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("alpha", [0, 0.45])
def test_the_volumes_converge_to_the_closed_form_at_order_one(odd_model, alpha):
    model, errors = replace(odd_model, alpha=alpha), []
    exact = reference.annulus_steady_state(model, mass=4, r_min=0.6, r_max=1.9).mu
    for n_r in (40, 80):
        run = reference.polar_fv(
            model, r_min=0.6, r_max=1.9, n_r=n_r, n_theta=4, dt=0.2, t_end=60, mass=4, rho0=1
        )
        errors.append(np.abs(run.mu[-1] / exact - 1).max())
    assert errors[1] < 0.02
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


def test_the_volumes_keep_mass_and_sign_through_a_collapse(paper_model, assert_sound):
    run = reference.polar_fv(paper_model, n_r=16, n_theta=40, dt=0.05, t_end=60, mass=45)
    assert_sound(run)
    assert (run.rho.shape, run.mu.shape, run.t[-1]) == ((101, 16, 40), (101, 40), 60)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (Model(k_off=8), "0.125"),
        (Model(k_off=0, k_on=0.1, membrane_diffusion=np.pi**2), "0.0078125"),
        (Model(k_on=10), "0.033"),
    ],
)
def test_too_long_a_step_is_refused_with_the_limit(model, limit):
    with pytest.raises(InputError, match=f"limit is {limit} "):
        reference.polar_fv(model, n_r=10, n_theta=40, dt=0.2, t_end=1, mass=5)


def test_the_membrane_limit_blows_up_over_the_critical_mass():
    wave = 1 + 0.5 * np.cos(2 * np.pi * np.arange(48) / 48)
    model = Model(D=0.7, signal=1.4)  # the critical mass is π
    assert np.ptp(reference.membrane_limit(model, 0.9 * wave, period=np.pi, t_eval=[20])) < 0.01
    with pytest.raises(SolverError, match="blowing up") as caught:
        reference.membrane_limit(model, 1.1 * wave, period=np.pi, t_eval=[0, 20])
    assert caught.value.result == pytest.approx(1.1 * wave[None])
