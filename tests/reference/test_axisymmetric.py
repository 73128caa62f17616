import numpy as np
import pytest

from fempol import InputError, Model, reference
from fempol.reference.axisymmetric import shell_run


def test_the_polarisation_is_that_of_an_independent_spectral_method():
    model = Model(membrane_diffusion=0.3)
    run = shell_run(model, mass=180, tilt=0.2, t_end=40, stop="polarised", points=16)
    assert (run.polarisation_time, run.membrane_mass) == pytest.approx((22.498, 146.516), abs=1e-3)


@pytest.mark.parametrize(
    ("drift", "alpha"), [("potential", 0.6), ("potential", 0), ("transversal", 1)]
)
def test_a_small_mass_relaxes_to_the_radial_state(drift, alpha):
    model = Model(D=1.2, chi=0.9, k_on=1.3, k_off=0.8, alpha=alpha, signal=1.1, drift=drift)
    shell = {"mass": 15, "r_min": 0.7, "r_max": 2.2}
    run = shell_run(model, tilt=0.3, t_end=200, points=14, **shell)
    exact = reference.shell_steady_state(model, **shell).mu
    assert (run.polarisation_time, run.cap_share) == (None, pytest.approx(0.1, abs=1e-5))
    assert run.membrane_mass == pytest.approx(4 * np.pi * 2.2**2 * exact, rel=1e-5)


def test_a_start_that_would_be_negative_is_refused():
    with pytest.raises(InputError, match="tilt"):
        shell_run(Model(), mass=10, tilt=0.5, t_end=1)
