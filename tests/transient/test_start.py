"""`start=` between meshes and orders."""

import numpy as np
import pytest

from fempol import Cell, Circle, Ellipse, InputError, Model, simulate

CELL = Cell(Ellipse(3, 2), Circle(0.7, (0.6, 0.3)))


def rho0(x, y):
    return np.exp(x / 4 + y / 5)


def mu0(x, y):
    return 2 + np.sin(x / 2) + y / 3


def test_the_state_of_a_cell_with_its_nucleus_elsewhere_is_refused(ellipse):
    first = simulate(ellipse, Model(), mass=15, t_end=0.1)
    mirrored = Cell(Ellipse(3, 2), Circle(0.7, (-0.6, -0.3)))
    for domain in (mirrored, mirrored.mesh(0.25)):
        with pytest.raises(InputError, match=r"another cell.*nuclei"):
            simulate(domain, Model(), start=first, t_end=0.1)


@pytest.mark.parametrize(
    ("before", "after", "error"),
    [
        ((0.5, 4), (0.4, 4), 2e-5),
        ((0.5, 3), (0.3, 2), 3e-4),
        ((0.5, 3), (0.12, 1), 1.5e-3),
        ((0.12, 1), (0.4, 3), 2e-3),
        ((0.5, 1), (0.08, 1), 2e-2),
    ],
)
def test_a_start_keeps_its_mass_and_its_elements_accuracy(before, after, error):
    model, brief = Model(D=1.3), {"t_end": 1e-9, "t_eval": [0, 1e-9]}
    first = simulate(CELL.mesh(before[0]), model, rho0=rho0, mu0=mu0, order=before[1], **brief)
    moved = simulate(CELL.mesh(after[0]), model, start=first, order=after[1], **brief)
    assert moved.mass[0] == pytest.approx(first.mass[-1], rel=1e-13)
    assert moved.membrane_mass[0] == pytest.approx(first.membrane_mass[-1], rel=1e-13)
    assert moved.rho[0] == pytest.approx(rho0(*moved.points.T), rel=error)
    assert moved.mu[0] == pytest.approx(mu0(*moved.membrane_points.T), rel=error)
