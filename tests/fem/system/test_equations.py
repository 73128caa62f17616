from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import splu, spsolve
from scipy.special import i1, ivp

import fempol
from fempol.fem.elements import space
from fempol.fem.elements.fluxes import bernoulli
from fempol.fem.measures.observables import CapFinder
from fempol.fem.system.equations import Equations
from fempol.fem.system.jacobian import feedback
from fempol.mesh import grid_of
from fempol.transient.initial import InitialData


def test_bernoulli_neither_overflows_nor_divides_by_zero():
    assert bernoulli(np.array([0, 1e-12, 2, 1e9])) == pytest.approx([1, 1, 2 / np.expm1(2), 0])


@pytest.mark.parametrize(("order", "alpha"), [(1, 0), (1, 0.45), (2, 0), (3, 0.45), (4, 0.45)])
@pytest.mark.parametrize("domain", ["ellipse", "strip", "line"])
def test_the_jacobian_matches_finite_differences(ellipse, odd_model, domain, alpha, order):
    mesh = {"ellipse": ellipse, "strip": fempol.strip(2, 5, 0.4), "line": fempol.half_line(3, 0.2)}[
        domain
    ]
    model = replace(
        odd_model, alpha=alpha, membrane_diffusion=0.3, signal=lambda x, *_: 1.3 + 0.2 * x
    )
    equations = Equations(mesh, model, order)
    y = InitialData.given(grid_of(mesh), None, 0.7 * model.exchange, 25, seed=2).on(equations)
    direction = np.random.default_rng(0).normal(size=len(y))
    left, middle, right = feedback(equations, y)
    exact = equations.jacobian(y) @ direction + left @ np.atleast_1d(
        spsolve(middle.tocsc(), right @ direction)
    )
    differences = (equations.rhs(y + 1e-6 * direction) - equations.rhs(y - 1e-6 * direction)) / 2e-6
    assert np.abs(exact - differences).max() < 1e-7 * np.abs(exact).max()
    assert equations.jacobian(y) @ y == pytest.approx(equations.rhs(y), abs=1e-10)
    assert abs(equations.rhs(y).sum()) < 1e-12


@pytest.mark.parametrize(
    ("order", "sizes", "least"), [(1, (0.1, 0.05), 1.8), (2, (0.3, 0.15), 2.8)]
)
@pytest.mark.parametrize("alpha", [0, 0.45])
def test_the_potential_converges_to_its_closed_form(alpha, order, sizes, least):
    errors = []
    for size in sizes:
        equations = Equations(
            fempol.Cell(fempol.Circle(2)).mesh(size), fempol.Model(alpha=alpha), order
        )
        space, k = equations.space, np.sqrt(alpha)
        z = space.nodes.points @ [1, 1j]
        if alpha:
            source, exact = 0, i1(k * abs(z)) * np.cos(np.angle(z)) / (k * ivp(1, 2 * k))
        else:  # with a net source, which the cytoplasm absorbs evenly
            source, exact = 1, z.real + abs(z) ** 2 / 4 - 0.5
        c = equations.drift.potential(source + z.real[space.membrane_nodes] / 2)
        errors.append(np.sqrt((c - exact) @ space.gram @ (c - exact)))
    assert np.log2(errors[0] / errors[1]) > least


@pytest.mark.parametrize("alpha", [1e-6, 1e-12])
def test_alpha_zero_is_the_limit(ellipse, alpha):
    tiny, zero = (
        fempol.simulate(ellipse, fempol.Model(alpha=a), mass=8, t_end=2, rtol=1e-7)
        for a in (alpha, 0)
    )
    assert tiny.mu[-1] == pytest.approx(zero.mu[-1], rel=1e-5)
    assert tiny.c[-1].mean() == pytest.approx(
        tiny.membrane_mass[-1] / (alpha * ellipse.area), rel=1e-4
    )


def test_the_nearest_point_of_an_ellipse(ellipse):
    points = np.random.default_rng(1).uniform(-1.4, 1.4, (200, 2)) * [1.4, 0.9]
    angle = np.linspace(0, 2 * np.pi, 20000)
    distances = np.abs(3 * np.cos(angle) + 2j * np.sin(angle) - (points @ [1, 1j])[:, None]).min(
        axis=1
    )
    assert np.hypot(*grid_of(ellipse).membrane.nearest(points)[2].T) == pytest.approx(
        distances, abs=1e-3
    )


@pytest.mark.parametrize(("order", "tolerance"), [(1, 2e-4), (2, 1e-5)])
@pytest.mark.parametrize("angle", [0, 2.1])
def test_the_cap_of_a_cosine(annulus, angle, order, tolerance):
    equations = Equations(annulus, fempol.Model(), order)
    z = equations.space.nodes.membrane.points @ [1, 1j]
    share, where = CapFinder(equations.space).cap(1 + 0.8 * np.cos(np.angle(z) - angle))
    assert share == pytest.approx(0.1 + 0.8 * np.sin(np.pi / 10) / np.pi, abs=tolerance)
    assert where @ [1, 1j] == pytest.approx(2.5 * np.exp(1j * angle), abs=0.02)


def test_a_mesh_in_pixels_is_pointed_out():
    with pytest.warns(fempol.FempolWarning, match="normalised"):
        Equations(fempol.Cell(fempol.Circle(40)).mesh(), fempol.Model())


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("periodic", [False, True])
def test_the_ordering_of_large_meshes_changes_no_answer(monkeypatch, ellipse, periodic, order):
    mesh = fempol.strip(2, 5, 0.2) if periodic else ellipse
    model = fempol.Model(D=1.3, chi=0.8, membrane_diffusion=0.2)
    plain = fempol.simulate(mesh, model, mass=20, t_end=2, order=order)
    monkeypatch.setattr(space, "DISSECTED", 0)
    ordered = fempol.simulate(mesh, model, mass=20, t_end=2, order=order)
    assert np.allclose(ordered.rho, plain.rho, rtol=1e-8)

    def fill(matrix, ordering):
        return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, relax=1).nnz

    equations = Equations(mesh, model, order)
    matrix, new = (
        equations.mass - equations.jacobian(equations.scales.typical(1)),
        equations.ordering,
    )
    assert fill(matrix[new][:, new], "NATURAL") < 1.4 * fill(matrix, "MMD_AT_PLUS_A")
