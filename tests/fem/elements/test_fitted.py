import numpy as np
import pytest

from fempol import Cell, Mesh, Model, reference, simulate
from fempol.fem.elements.fitted import Fitted
from fempol.mesh import grid_of
from fempol.mesh.adapting.layers import layered


@pytest.fixture(scope="module")
def space():
    core = grid_of(Cell.shell(0.9, 2.2).mesh(1.3))
    ones = np.ones(len(core.membrane.points))
    return Fitted(layered(core, 0.2 * ones, 1.5, 0.3 * ones), 2)


def test_the_density_without_flux_is_exact_on_a_coarse_mesh(space):
    x, y, z = space.nodes.points.T
    potential = 2 * x + y * z
    rho = np.exp(potential)
    assert np.abs(space.transport_at(space.gradient_of(potential))(rho)).max() < 1e-11 * rho.max()


def test_the_derivatives_are_those_of_the_form(space):
    rng = np.random.default_rng(0)
    v, turn = 0.5 * rng.normal(size=(2, space.gradient.shape[0]))
    rho = 1 + rng.random(space.size)
    matrix = space.stiffness.copy()
    matrix.data = space.transport_derivative(rho, v)
    assert matrix @ rho == pytest.approx(space.transport_at(v)(rho), abs=1e-10)
    ahead, behind = (space.transport_at(v + h * turn)(rho) for h in (1e-5, -1e-5))
    assert space.transport_sensitivity(rho, v) @ turn == pytest.approx(
        (ahead - behind) / 2e-5, abs=1e-6
    )


@pytest.mark.parametrize("drift", ["potential", "transversal"])
def test_a_run_on_layers_reaches_the_radial_steady_state(space, drift):
    model = Model(D=1.2, chi=0.9, k_on=1.3, k_off=0.8, alpha=0.6, drift=drift)
    result = simulate(Mesh(space.grid), model, mass=40, rho0=1, t_end=30, t_eval=[30], order=2)
    exact = reference.shell_steady_state(model, mass=40, r_min=0.9, r_max=2.2).mu
    assert result.membrane_mass[-1] == pytest.approx(4 * np.pi * 2.2**2 * exact, rel=0.004)
    assert result.mass_drift < 1e-12
