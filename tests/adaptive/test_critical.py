import pytest

import fempol
from fempol import Cell, Estimate, Model, critical_mass, reference
from fempol.crosscheck.cells import BENCHMARK_CELL

ODD = Model(D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, signal=1.3)


@pytest.mark.parametrize("accuracy", [None, 1e-4])
def test_the_annulus_lies_within_its_bar(accuracy):
    mass = critical_mass(Cell.annulus(0.6, 1.9), ODD, accuracy=accuracy)
    exact = reference.annulus_critical_mass(ODD, r_min=0.6, r_max=1.9)
    assert abs(mass - exact) <= mass.error <= (accuracy or 0.01) * exact
    assert (mass.converged, mass.outline_range) == (True, None)


def test_a_mesh_gives_a_plain_float_unless_it_has_an_accuracy(ellipse):
    assert not isinstance(critical_mass(ellipse, Model()), Estimate)
    mass = critical_mass(BENCHMARK_CELL.mesh(0.6), Model(), accuracy=1e-3)
    assert abs(mass - 18.972) < mass.error + 5e-4


def test_a_spent_budget_is_said():
    with pytest.warns(fempol.FempolWarning, match="not converged.*ranged from"):
        mass = critical_mass(BENCHMARK_CELL, Model(), accuracy=1e-5, order=1, max_nodes=2500)
    assert not mass.converged
    assert mass.error > abs(mass - 18.972)


def test_no_mesh_finds_one_where_there_is_none():
    with pytest.raises(fempol.SolverError, match="no critical mass up to 20"):
        critical_mass(Cell.annulus(), Model(), max_mass=20)


def test_the_outlines_range_is_that_of_other_smoothings(samples):
    def read(**options):
        return fempol.read_cell(
            samples / "outlines/osteosarcoma_554_elongated.txt", **options
        ).normalised()

    mass = critical_mass(read(smoothing=2), Model())
    others = [critical_mass(read(smoothing=width).mesh(0.2), Model(), order=2) for width in (1, 4)]
    assert mass.outline_range == pytest.approx((min(mass, *others), max(mass, *others)), rel=3e-3)
