"""The closed forms and the polar volumes, with rates that are not constant."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fempol import InputError, Model, SolverError, reference
from fempol.crosscheck.rates import ADAPTING, MIXED, PINNING, SATURATING
from fempol.model import Motion


# Worked out apart from this package.
@pytest.mark.parametrize(
    ("model", "critical"),
    [
        (SATURATING, 23.53686),
        (SATURATING.replace(k_on=lambda mu, k0, room: k0 * (1 - mu / room)), 23.53686),
        (ADAPTING, 33.16200),
        (PINNING, 26.27233),
        (Model(k_on="k0", parameters={"k0": 1}), 25.75127),
    ],
)
def test_the_annulus_critical_masses(model, critical):
    assert reference.annulus_critical_mass(model) == pytest.approx(critical, abs=1e-5)


@pytest.mark.parametrize("shape", ["annulus", "shell"])
@pytest.mark.parametrize(
    "model",
    [
        MIXED,
        MIXED.replace(exchange=False),
        MIXED.replace(membrane_diffusion=0.05),
        PINNING.replace(D=1.4),
    ],
    ids=["balanced", "no exchange", "by collocation", "no drift"],
)
def test_the_collocated_rate_vanishes_at_the_critical_mass(model, shape):
    where = {"r_min": 0.6, "r_max": 2.2}
    critical = getattr(reference, f"{shape}_critical_mass")(model, **where)
    rate = getattr(reference, f"{shape}_growth_rate")
    below, at = (rate(model, mass=share * critical, **where) for share in (0.98, 1))
    assert below < -1e-4
    assert at == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "error", "cause"),
    [
        (Model(k_on="1 + 0.1 * x"), InputError, "constant k_on, or .* mu only, but .* the place"),
        (Model(k_off=lambda t: 1 + t), InputError, "k_off.* depends on the time"),
        (Model(k_on="mu**2"), InputError, "positive for small mu"),
        (Model(motion=Motion(0.1)), InputError, "still membrane"),
        (SATURATING.replace(room=0.5), SolverError, "stable up to"),
    ],
)
def test_what_has_no_closed_form_is_refused(model, error, cause):
    with pytest.raises(error, match=cause):
        reference.annulus_critical_mass(model)


def test_the_half_space_forms_need_constant_rates():
    with pytest.raises(InputError, match="constant k_on"):
        reference.strip_critical_mass(SATURATING, 2, 10)


def test_the_volumes_converge_to_the_closed_form_at_order_one():
    where = {"r_min": 0.6, "r_max": 1.9, "mass": 9}
    exact = reference.annulus_steady_state(MIXED, **where).mu
    runs = [
        reference.polar_fv(MIXED, n_r=n_r, n_theta=4, dt=0.2, t_end=40, rho0=1, **where)
        for n_r in (40, 80)
    ]
    coarse, fine = (np.abs(run.mu[-1] / exact - 1).max() for run in runs)
    assert fine < 0.02
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.1)


def test_without_binding_each_point_of_the_membrane_follows_its_own_equation():
    model = Model(k_on=0, k_off="(1.5 + 0.4 * x * sin(w * t)) * mu", parameters={"w": 3})
    run = reference.polar_fv(model, n_r=2, n_theta=6, dt=0.004, t_end=1, rho0=1, mu0="0.8 + y/9")
    x, y = 2.5 * np.cos(run.theta), 2.5 * np.sin(run.theta)
    exact = solve_ivp(
        lambda t, mu: -(1.5 + 0.4 * x * np.sin(3 * t)) * mu**2, (0, 1), 0.8 + y / 9, rtol=1e-8
    )
    assert run.mu[-1] == pytest.approx(exact.y[:, -1], rel=0.004)


def test_far_above_the_capacity_mu_stays_under_it(assert_sound):
    model = SATURATING.replace(room=2, chi=0.2)
    run = reference.polar_fv(model, n_r=8, n_theta=8, dt=0.01, t_end=2, mass=500)
    assert_sound(run)
    assert 1.9 < run.mu.max() < 2


def test_a_rate_that_outruns_the_step_or_turns_negative_is_named():
    grid = {"n_r": 4, "n_theta": 4, "dt": 0.1, "t_end": 2, "mass": 5}
    with pytest.raises(SolverError, match=r"at t = 1.05, dt = 0.1 is too long") as caught:
        reference.polar_fv(Model(k_off="1 + 20 * (t > 1)"), **grid)
    assert caught.value.result.t[-1] == pytest.approx(1)
    with pytest.raises(InputError, match=r"k_on at t = 1.05.* must not be negative"):
        reference.polar_fv(Model(k_on="1 - t"), **grid)
