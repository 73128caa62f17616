"""The recipes of docs/contributing.md, each through a whole stored run and its picture."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import brentq

import fempol
from fempol import Model, Motion, model
from fempol.fem.drifts.drift import Drift
from fempol.fem.system import equations
from fempol.fem.terms import conditions

PAGE = (Path(__file__).parents[1] / "docs/contributing.md").read_text("utf-8")
ODD = {"D": 1.3, "k_on": 1.4, "k_off": 0.7}


@pytest.fixture
def recipes(tmp_path):
    script = tmp_path / "recipes.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), "utf-8")
    yield runpy.run_path(str(script))
    pyplot.close("all")


@pytest.fixture(scope="module")
def coarse():
    return fempol.Cell.annulus().mesh(0.35)


def stored_and_drawn(mesh, model, folder, **options):
    """A run to its steady state that was stored, extended, read back and drawn."""
    fempol.simulate(mesh, model, mass=12, t_end=1, t_eval=[0, 1], output=folder / "run", **options)
    fempol.resume(folder / "run", 60)
    result = fempol.load(folder / "run")
    result.plot(folder / "run.png", panel="cell")
    assert pyplot.imread(folder / "run.png").std() > 0.05
    assert result.mass_drift < 1e-12
    return result


@pytest.mark.parametrize("has_potential", [True, False])
def test_the_new_drift_is_the_transversal_one_on_an_even_annulus(
    recipes, monkeypatch, tmp_path, coarse, has_potential
):
    if not has_potential:
        monkeypatch.setattr(recipes["Radial"], "potential", Drift.potential)
    monkeypatch.setattr(model, "DRIFTS", (*model.DRIFTS, "radial"))
    monkeypatch.setitem(conditions.DRIFTS, "radial", recipes["Radial"])
    radial = Model("radial", chi=1.4, **ODD)
    exact = fempol.reference.annulus_steady_state(radial.replace(drift="transversal"), mass=12).mu

    result = stored_and_drawn(coarse, radial, tmp_path, rho0=1, accuracy=0.2)
    state = fempol.steady_state(coarse, radial, mass=12, order=2)
    for found in (result.at(), state):
        assert found.mu == pytest.approx(exact, rel=0.01)
        if has_potential:
            assert found.c == pytest.approx(exact * np.hypot(*found.points.T), rel=0.01)
        else:
            assert found.c is None
    moving = fempol.simulate(coarse, radial.replace(motion=Motion(0.1)), t_end=0.1, t_eval=[0.1])
    assert (moving.at().c is not None) == has_potential


@pytest.fixture
def extracting(recipes, monkeypatch):
    monkeypatch.setattr(equations, "TERMS", [*equations.TERMS, recipes["Extraction"]])
    return Model(chi=0, parameters={"extraction": 0.9}, **ODD)


def test_the_new_term_reaches_its_balance(extracting, tmp_path, coarse, assert_sound):
    def net_binding(mu):
        rho = (12 - mu * 2 * np.pi * 2.5) / (np.pi * (2.5**2 - 0.2**2))
        return 1.4 * rho - 0.7 * mu - 0.9 * rho * mu

    exact = brentq(net_binding, 0, 0.75)
    result = stored_and_drawn(coarse, extracting, tmp_path, rho0="1e-9 + (x > 1)")
    assert_sound(result)
    assert result.mu[-1] == pytest.approx(exact, rel=3e-3)
    for order in (1, 2):
        state = fempol.steady_state(coarse, extracting, mass=12, order=order)
        assert state.mu == pytest.approx(exact, rel=3e-3)
    moving = fempol.simulate(coarse, extracting.replace(motion=Motion(0, 0.1)), mass=12, t_end=60)
    assert moving.at().mu == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_the_new_terms_derivatives(extracting, coarse, order):
    system = equations.Equations(coarse, extracting, order)
    y, way = np.random.default_rng(0).uniform(0.5, 2, (2, system.layout.size))
    differences = (system.rhs(y + 1e-6 * way) - system.rhs(y - 1e-6 * way)) / 2e-6
    assert system.jacobian(y) @ way == pytest.approx(differences, abs=1e-7)
    assert system.jacobian(y, monotone=True) @ y == pytest.approx(system.rhs(y), abs=1e-10)
