"""Fits to synthetic data, most of them from the extrapolated finite volumes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import fempol
from fempol import InputError, Kymograph, SolverError
from fempol.fitting.prediction import solver

TRUTH = fempol.Model(
    D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6, signal=1.2, membrane_diffusion=0.1
)
GUESS, IDEAL = replace(TRUTH, chi=1.6, k_off=0.35), fempol.Imaging(0, 0, 0, 0)
CELL, MASS, BRIGHTNESS = fempol.Cell.annulus(0.6, 2.5), 38, 370
TIMES, ANGLES = np.linspace(0, 10, 21), np.linspace(0, 2 * np.pi, 128, endpoint=False)
POINTS = 2.47 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def rho0(x, y):
    return np.exp(0.3 * x + 0.1 * y)


def measured(mu, t=TIMES, points=POINTS):
    noise = 1 + 0.05 * np.random.default_rng(0).standard_normal(mu.shape)
    return Kymograph(t, points, BRIGHTNESS * mu * noise)


def quick(data, model=GUESS, cell=CELL, **options):
    defaults = {"free": ["chi", "k_off"], "mass": MASS, "rho0": rho0, "starts": 1, "imaging": IDEAL}
    return fempol.fit(cell, model, data, **defaults | options)


def is_near(estimate, truth):
    return abs(estimate - truth) < 3 * estimate.error < 0.2 * truth


@pytest.fixture(scope="module")
def mu(truth):
    return truth.mu[:21]


@pytest.fixture(scope="module")
def found(mu):
    return quick(measured(mu))


def test_chi_and_k_off_come_back_from_a_guess_that_is_off_twofold(found):
    assert found.adequate and found.converged
    assert found.identifiable == {"chi": True, "k_off": True}
    assert found.at_bound == {"chi": False, "k_off": False}
    for name, value in found.values.items():
        assert value == pytest.approx(getattr(TRUTH, name), rel=0.03)
        assert is_near(value, getattr(TRUTH, name))
    assert found.model == replace(TRUTH, **found.values)
    assert found.brightness == pytest.approx([BRIGHTNESS], rel=0.02)


def test_a_fit_is_drawn_and_written(found, mu, tmp_path):
    assert np.allclose(found.fitted[0].values, BRIGHTNESS * mu, rtol=0.02, atol=1e-6)
    figure = found.plot(tmp_path / "fit.png")
    assert [axes.get_title() for axes in figure.axes[:4]] == [
        "data",
        "model",
        "residuals",
        "bleaching",
    ]
    drawn = figure.axes[1].collections[0].get_array()[::2, -1]
    assert abs(drawn.argmax() - 64) <= 2  # the cap lies at the seam, but is drawn in the middle
    assert pyplot.imread(tmp_path / "fit.png").std() > 0.1
    found.write(tmp_path / "fit.json")
    stored = json.loads((tmp_path / "fit.json").read_text("utf-8"))
    chi, [cell] = found.values["chi"], stored["cells"]
    expected = {"value": chi, "error": chi.error, "identifiable": True, "reason": None}
    assert stored["values"]["chi"] == expected
    assert cell["noise"] == pytest.approx(0.05, rel=0.05)
    assert 0 < cell["mesh_error"] < 0.15 * cell["noise"]


def test_without_rho0_the_first_frame_is_the_start(mu, found):
    values = measured(mu).values.copy()
    values[:2] = values[2, 40:46] = values[9] = np.nan
    result = quick(Kymograph(TIMES + 100, POINTS, values), replace(TRUTH, chi=1), rho0=None)
    assert result.adequate and result.converged
    for name, value in result.values.items():
        assert is_near(value, getattr(TRUTH, name))
        assert value.error > found.values[name].error


def test_chi_and_the_mass_are_determined_only_as_a_product(mu):
    result = quick(measured(mu), free=["chi", "mass", "k_off"], mass=20)
    assert result.identifiable == {"chi": False, "mass": False, "k_off": True}
    assert result.values["chi"].error == result.values["mass"].error == np.inf
    product = result.combinations["chi * signal * mass"]
    assert is_near(product, 0.8 * 1.2 * MASS)
    assert product == pytest.approx(result.model.chi * 1.2 * result.masses[0])
    assert "trades off against mass" in str(result)


@pytest.mark.parametrize(("noisy", "start"), [(True, None), (False, 1)])
def test_a_uniform_kymograph_determines_nothing(noisy, start):
    ones = np.ones((21, 128))
    result = quick(measured(ones) if noisy else Kymograph(TIMES, POINTS, ones), rho0=start)
    assert result.identifiable == {"chi": False, "k_off": False}
    assert "uniform" in str(result) and "±" not in str(result)


def test_the_other_drift_is_a_poor_fit_without_errors(mu, tmp_path):
    result = quick(measured(mu), replace(TRUTH, drift="transversal"), free="chi")
    assert not result.adequate and not any(result.identifiable.values())
    assert str(result).startswith("A poor fit") and "±" not in str(result)
    result.write(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text("utf-8"))["values"]["chi"]["error"] is None


def test_a_trial_at_which_the_solver_fails_does_not_end_the_fit(mu, monkeypatch):
    failures, run = [], solver.Discretisation.run

    def fragile(self, case):
        if case.model.chi > 1.1 * 0.8:
            failures.append(case)
            raise SolverError("too sharp")
        return run(self, case)

    monkeypatch.setattr(solver.Discretisation, "run", fragile)
    data = measured(mu[:11], TIMES[:11])
    assert is_near(quick(data, replace(TRUTH, chi=1.6), free="chi", starts=2).values["chi"], 0.8)
    assert len(failures) > 1
    with pytest.raises(SolverError, match=r"first guess.*too sharp"):
        quick(data, replace(TRUTH, chi=100))


def test_without_exchange_binding_has_no_effect():
    model, t = replace(TRUTH, exchange=False), TIMES[:7]
    run = fempol.simulate(CELL.mesh(0.4), model, mass=11, rho0=rho0, t_end=3, t_eval=t, order=3)
    data, mesh = measured(run.mu, t, run.membrane_points), CELL.mesh(0.5)
    options = {"free": ["D", "k_on"], "mass": 11, "rho0": rho0(*mesh.points.T)}
    result = quick(data, replace(model, D=2), mesh, **options)
    assert result.identifiable == {"D": True, "k_on": False}
    assert is_near(result.values["D"], 1.3)
    assert "hardly depends" in str(result) and not result.combinations


def test_a_cap_that_no_mesh_resolves_gets_no_verdict(monkeypatch):
    monkeypatch.setattr(solver, "MOST_CURVED", 0)
    monkeypatch.setattr(solver, "MOST_LINEAR", 0)
    model, t = replace(TRUTH, membrane_diffusion=0), TIMES[:13]
    run = fempol.simulate(CELL.mesh(0.2), model, mass=70, rho0=rho0, t_end=6, t_eval=t)
    assert not run.resolved
    result = quick(measured(run.mu, t, run.membrane_points), model, free="chi", mass=70)
    assert not result.converged and not result.identifiable["chi"]
    assert str(result).startswith("No verdict") and "±" not in str(result)


def test_a_parameter_at_its_bound_is_reported(mu):
    data = measured(mu[:7], TIMES[:7])
    result = quick(data, replace(TRUTH, k_off=2e-4), free="k_off")
    assert result.values["k_off"] == pytest.approx(0.2) and result.at_bound == {"k_off": True}
    assert not result.identifiable["k_off"] and "at its bound" in str(result)


def test_a_parameter_that_the_data_push_to_zero_is_at_its_bound(mu):
    # The formula can only add to k_off, which is a little too large already.
    model = TRUTH.replace(k_off="0.705 + extra", parameters={"extra": 0.2})
    result = quick(measured(mu), model, free="extra")
    assert result.at_bound == {"extra": True} and "push it to zero" in str(result)
    assert str(result).startswith("Nothing is determined") and "model fits" not in str(result)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"data": Kymograph(TIMES, 20 * POINTS, np.ones((21, 128)))}, "far from the membrane"),
        ({"data": Kymograph(TIMES, POINTS / 4, np.ones((21, 128)))}, "far from the membrane"),
        ({"data": Kymograph(TIMES - 1, POINTS, np.ones((21, 128)))}, "before rho0"),
        ({"data": Kymograph([0, 1], POINTS, np.ones((2, 128)))}, "2 frames"),
        ({"data": Kymograph(TIMES, POINTS, -np.ones((21, 128)))}, "too much background"),
        ({"data": Kymograph(TIMES, np.ones((9, 3)), np.ones((21, 9)))}, "3 coordinates"),
        ({"data": np.ones((21, 128))}, "must be a Kymograph"),
        ({"free": ["koff"]}, "did you mean 'k_off'"),
        ({"free": []}, "one or more"),
        ({"free": ["chi", "chi"]}, "twice"),
        ({"free": ["brightness"]}, "always fitted"),
        ({"model": replace(TRUTH, chi=0)}, "guess of chi is 0"),
        ({"model": replace(TRUTH, signal=np.hypot), "free": ["signal"]}, "is a function"),
        ({"mass": [30, 40]}, "mass has 2 entries, but data has 1"),
        ({"cell": [CELL, CELL]}, "has 2 entries"),
        ({"rho0": None, "mu0": 1}, "mu0 needs rho0"),
        ({"free": ["blur"]}, "unless imaging gives it"),
        ({"imaging": {"blur": 0}}, "must be a fempol.Imaging"),
        ({"model": replace(TRUTH, motion=fempol.Motion(0.1))}, "takes no motion"),
        (
            {
                "model": replace(TRUTH, k_on="1 - 9 * t"),
                "data": Kymograph(TIMES, POINTS, np.outer(TIMES, ANGLES)),
            },
            "k_on .*must not be negative",
        ),
        ({"rho0": np.ones(7)}, "need a Mesh"),
    ],
)
def test_what_cannot_be_fitted_is_named(change, complaint):
    with pytest.raises(InputError, match=complaint):
        quick(**{"data": Kymograph(TIMES, POINTS, np.ones((21, 128)))} | change)
