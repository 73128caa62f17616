from dataclasses import replace

import numpy as np
import pytest
from scipy.special import spherical_in, spherical_kn

from fempol import InputError, Model, SolverError
from fempol.reference.shell import shell_critical_mass, shell_growth_rate, shell_steady_state

WALLS = {"r_min": 0.6, "r_max": 1.9}


# By Chebyshev eigenvalues and Bessel functions, worked out apart from this package.
@pytest.mark.parametrize(
    ("model", "value", "rate"),
    [
        (Model(), 0.2176477, -0.150834),
        (Model(exchange=False), 0.5858124, -0.220808),
        (Model("transversal"), 0.2213630, -0.167762),
        (Model("transversal", False), 0.6642056, -0.434627),
    ],
)
def test_membrane_values_and_rates(model, value, rate):
    assert shell_steady_state(model, mass=30).mu == pytest.approx(value, abs=1e-7)
    assert shell_growth_rate(model, mass=30) == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "critical"),
    [
        (Model(), 103.72985),
        (Model(exchange=False), 38.68603),
        (Model(membrane_diffusion=0.2), 131.9887),
    ],
)
def test_critical_masses(model, critical):
    assert shell_critical_mass(model) == pytest.approx(critical, rel=5e-7)


@pytest.mark.parametrize(("exchange", "mass"), [(True, 500), (False, 75)])
def test_the_transversal_drift_is_stable(exchange, mass):
    model = Model("transversal", exchange)
    assert shell_growth_rate(model, mass=mass) < 0
    with pytest.raises(SolverError, match="stable up to"):
        shell_critical_mass(model)


@pytest.mark.parametrize("mode", [1, 3])
@pytest.mark.parametrize("exchange", [True, False])
def test_the_threshold_is_that_of_the_spherical_bessel_functions(mode, exchange):
    model = Model(exchange=exchange, D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, signal=1.3)
    k = np.sqrt(0.45)
    share = spherical_in(mode, k * 0.6, True) / spherical_kn(mode, k * 0.6, True)
    value, slope = (
        spherical_in(mode, k * 1.9, d) - share * spherical_kn(mode, k * 1.9, d)
        for d in (False, True)
    )
    mass = shell_critical_mass(model, mode=mode, **WALLS)
    state = shell_steady_state(model, mass=mass, **WALLS)
    assert state.mu == pytest.approx(1.4 * k * slope / (0.8 * 1.3 * value), rel=1e-9)
    assert shell_growth_rate(model, mass=mass, mode=mode, **WALLS) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("mode", [1, 2])
def test_no_screening_is_the_limit_of_little(mode):
    model = Model(D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0)
    limit, tiny = (
        shell_critical_mass(replace(model, alpha=alpha), mode=mode, **WALLS) for alpha in (0, 1e-7)
    )
    assert limit == pytest.approx(tiny, rel=1e-6)


def test_without_drift_the_density_is_even():
    state = shell_steady_state(Model(chi=0, k_on=1.7, k_off=0.6), mass=7, **WALLS)
    room = 4 / 3 * np.pi * (1.9**3 - 0.6**3) + 4 * np.pi * 1.9**2 * 1.7 / 0.6
    assert state.rho([0.6, 1.2]) == pytest.approx(7 / room, rel=1e-12)


def test_radii_out_of_order_are_refused():
    with pytest.raises(InputError, match="less than r_max"):
        shell_steady_state(Model(), mass=3, r_min=3)
