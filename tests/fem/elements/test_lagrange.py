from dataclasses import replace

import numpy as np
import pytest
import skfem

import fempol
from fempol import Cell, Circle, Ellipse, Model, reference, simulate
from fempol.fem.algebra.matrices import with_entries
from fempol.fem.elements import forms
from fempol.fem.elements.basis import lagrange_element
from fempol.fem.elements.lagrange import Lagrange
from fempol.mesh import grid_of

ORDERS = pytest.mark.parametrize("order", [2, 3, 4])


@ORDERS
def test_the_tabulated_basis_is_scikit_fems(order):
    ours, theirs = lagrange_element(2, order)(), getattr(skfem, f"ElementTriP{order}")()
    points = np.random.default_rng(0).uniform(0, 0.5, (2, 9))
    for i in range(len(theirs.doflocs)):
        for a, b in zip(ours.lbasis(points, i), theirs.lbasis(points, i), strict=True):
            assert a == pytest.approx(b, abs=1e-11)


@ORDERS
def test_the_kernel_is_the_form(ellipse, order):
    def field(x, y):
        return np.array([np.sin(x) + 0.3 * y, 0.7 * x * y])

    space = Lagrange(grid_of(ellipse), order)
    points, to_samples = space.sampler()
    v, basis = to_samples @ field(*points.T).ravel(), space.bases.in_elements()
    x = np.asarray(basis.global_coordinates()) + space.bases.origin[:, None, None]
    form = forms.drift.assemble(basis, v=field(*x)) - forms.diffusion.assemble(basis)
    rho = np.random.default_rng(1).uniform(size=space.size)
    assert (
        abs(with_entries(space.stiffness, space.transport_derivative(rho, v)) - form).max() < 1e-12
    )
    assert space.transport(rho, v) == pytest.approx(form @ rho, abs=1e-12)


@ORDERS
@pytest.mark.parametrize("drift", ["potential", "transversal"])
def test_the_order_in_l2_against_the_closed_form(drift, order):
    model = Model(drift, D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, signal=1.3)
    exact = reference.annulus_steady_state(model, mass=14, r_min=0.9, r_max=1.9)
    spacings, errors = [], []
    for size in (0.4, 0.28, 0.2):
        mesh = Cell.annulus(0.9, 1.9).mesh(size)
        state = fempol.steady_state(mesh, model, mass=14, order=order)
        bases = Lagrange(grid_of(mesh), order).bases
        basis = skfem.Basis(bases.mesh, bases.element, intorder=2 * order + 4)
        radius = np.hypot(*(np.asarray(basis.global_coordinates()) + bases.origin[:, None, None]))
        miss = np.asarray(basis.interpolate(state.rho)) - exact.rho(radius)
        errors.append(np.sqrt((miss**2 * basis.dx).sum()))
        spacings.append(len(mesh.triangles) ** -0.5)
    observed = np.polyfit(np.log(spacings), np.log(errors), 1)[0]
    assert observed == pytest.approx(order + 1, abs=0.3)


@ORDERS
def test_the_nodes_lie_on_the_true_boundary(order):
    cell = Cell(Ellipse(3.1, 1.7, center=(40, -7), angle=0.4), Circle(0.6, center=(40.5, -7)))
    space = Lagrange(grid_of(cell.mesh(0.9)), order)
    z = (space.nodes.membrane.points @ [1, 1j] - (40 - 7j)) * np.exp(-0.4j)
    assert np.hypot(z.real / 3.1, z.imag / 1.7) == pytest.approx(1, abs=1e-10)
    tolerance = {2: 2e-4, 3: 2e-4, 4: 2e-6}[order]
    assert space.volumes.sum() == pytest.approx(cell.area, rel=tolerance)
    assert space.lengths.sum() == pytest.approx(cell.perimeter, rel=tolerance)


@pytest.mark.parametrize("order", [3, 4])
def test_mass_is_kept_and_the_half_spaces_agree(odd_model, order):
    model = replace(odd_model, membrane_diffusion=0.3)
    line, strip = (
        simulate(mesh, model, rho0=lambda x, *_: np.exp(-x) / 2, t_end=2, order=order, rtol=1e-7)
        for mesh in (fempol.half_line(3, 0.2), fempol.strip(3, 0.8, 0.2))
    )
    assert strip.mu[-1] == pytest.approx(line.mu[-1, 0], rel=1e-4)
    curved = simulate(Cell(Ellipse(3, 2)).mesh(0.7), model, mass=7, t_end=500, order=order)
    assert max(line.mass_drift, strip.mass_drift, curved.mass_drift) < 1e-12


@pytest.mark.parametrize(("order", "tolerance"), [(3, 2e-5), (4, 2e-6)])
def test_critical_masses(order, tolerance):
    model = Model(D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, signal=1.3)
    mass = fempol.critical_mass(Cell.annulus(0.6, 1.9).mesh(0.3), model, order=order)
    exact = reference.annulus_critical_mass(model, r_min=0.6, r_max=1.9)
    assert mass == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("name", ["556_spiky", "474_ragged"])
def test_the_orders_agree_on_real_cells(samples, name):
    cell = fempol.read_cell(samples / f"outlines/osteosarcoma_{name}.txt").normalised()
    mesh = cell.mesh(0.6)
    third, fourth = (
        simulate(mesh, Model(), mass=3, t_end=2, t_eval=[0, 2], order=order, rtol=1e-3)
        for order in (3, 4)
    )
    assert third.membrane_mass[-1] == pytest.approx(fourth.membrane_mass[-1], rel=2e-3)
    assert max(third.mass_drift, fourth.mass_drift) < 1e-12
