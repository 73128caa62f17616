import numpy as np
import pytest

import fempol
from fempol import Cell, Estimate, Model, critical_mass, reference
from fempol.crosscheck.cells import BENCHMARK_CELL
from fempol.shapes.cell import with_smoothing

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


def test_the_outlines_range_is_that_of_other_smoothings():
    row, column = np.mgrid[-22:23, -30:31]
    mask = np.hypot(row, column / 1.4) < 15 + 2.5 * np.cos(3 * np.arctan2(row, column))

    def read(smoothing):
        return fempol.read_cell(mask, smoothing=smoothing).normalised()

    mass = critical_mass(read(3), Model())
    others = [critical_mass(read(width).mesh(0.4), Model(), order=2) for width in (1.5, 6)]
    assert mass.outline_range == pytest.approx((min(mass, *others), max(mass, *others)), rel=3e-3)


def test_a_solid_is_smoothed_again_from_its_voxels():
    z, y, x = np.mgrid[-9:10, -9:10, -13:14]
    mask = np.maximum(np.abs(x) / 1.6, np.maximum(np.abs(y), np.abs(z))) < 6

    def read(smoothing):
        return fempol.read_cell(mask, spacing=(1, 1, 1), smoothing=smoothing, scale=3).normalised()

    cell = read(1.5)
    again, direct = with_smoothing(cell, 2), read(3)
    assert again.volume == pytest.approx(cell.volume)
    assert again.membrane_area == pytest.approx(direct.membrane_area, rel=1e-3)
    assert again.membrane_area < 0.98 * cell.membrane_area
    assert with_smoothing(Cell.shell(), 2) is None
