"""A summary says what happened."""

import re

import numpy as np
import pytest

from fempol import Model, simulate


def two_caps(right, left):
    return lambda x, y: np.where(x > 0, right, left) * np.exp(-((y / 0.25) ** 2))


def test_two_caps_are_called_two_and_the_winner_is_named(annulus):
    frozen = Model(chi=0, k_on=0, k_off=0)
    even = simulate(annulus, frozen, rho0=0, mu0=two_caps(51, 49), t_end=1)
    assert even.polarised
    assert str(even).startswith("Two caps share the membrane at t = 1.")
    assert "Neither is gaining" in str(even)

    # The signal favours the smaller cap, on the left.
    steered = Model(signal="1 - 0.3 * x", membrane_diffusion=0.05)
    text = str(simulate(annulus, steered, rho0=0, mu0=two_caps(54, 46), mass=60, t_end=1))
    assert re.search(r"The one at \(-2.5\d*, -?0.\d+\) is gaining", text), text
    assert "At t = 1 the 2 caps hold" in text
    once = simulate(annulus, frozen, rho0=0, mu0=two_caps(51, 49), t_end=1, t_eval=[0])
    assert "Too few times were saved" in str(once)


@pytest.mark.parametrize(("mass", "grows"), [(24, False), (27.5, True)])  # critical is 25.75
def test_a_growing_cap_is_not_denied(annulus, mass, grows):
    text = str(simulate(annulus, Model(), mass=mass, t_end=25))
    assert ("there is no cap" not in text) == ("A later t_end" in text) == grows


def test_a_steady_uneven_membrane_is_not_growing(ellipse):
    assert "there is no cap" in str(simulate(ellipse, Model(), mass=15, t_end=300))


@pytest.mark.parametrize(
    ("mass", "diffusion", "hint"), [(40, 1, False), (4000, 1, True), (4000, 100, False)]
)
def test_a_huge_mass_points_to_the_units(annulus, mass, diffusion, hint):
    result = simulate(annulus, Model(D=diffusion), mass=mass, t_end=0.2 if hint else 30, rtol=1e-2)
    assert result.caps()
    assert ("check the units" in str(result)) == hint
