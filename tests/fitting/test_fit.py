"""Fits to synthetic data, most of them from the extrapolated finite volumes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.signal import resample

import fempol
from fempol import InputError, Kymograph, SolverError
from fempol.crosscheck.ladder import extrapolated
from fempol.fitting.prediction import discretisation
from fempol.fitting.prediction.initial_state import FirstFrame, starting_at
from fempol.formula import Formula

TRUTH = fempol.Model(
    D=1.3, chi=0.8, k_on=1.4, k_off=0.7, alpha=0.6, signal=1.2, membrane_diffusion=0.1
)
GUESS = replace(TRUTH, chi=1.6, k_off=0.35)
CELL, MASS, BRIGHTNESS = fempol.Cell.annulus(0.6, 2.5), 38, 370
TIMES, ANGLES = np.linspace(0, 10, 21), np.linspace(0, 2 * np.pi, 320, endpoint=False)
POINTS = 2.47 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def rho0(x, y):
    return np.exp(0.3 * x + 0.1 * y)


def by_volumes(model, n_r):
    run = {"r_min": 0.6, "t_end": 10, "t_eval": TIMES, "mass": MASS, "rho0": rho0}
    ladder = [
        fempol.reference.polar_fv(model, n_r=n_r * k, n_theta=2 * n_r * k, dt=1 / 8 / k, **run).mu
        for k in (1, 2, 4)
    ]
    return extrapolated([resample(mu, len(ANGLES), axis=1) for mu in ladder])


def measured(mu, t=TIMES, points=POINTS):
    noise = 1 + 0.05 * np.random.default_rng(0).standard_normal(mu.shape)
    return Kymograph(t, points, BRIGHTNESS * mu * noise)


def quick(data, model=GUESS, cell=CELL, **options):
    defaults = {"free": ["chi", "k_off"], "mass": MASS, "rho0": rho0, "starts": 1}
    return fempol.fit(cell, model, data, **defaults | options)


def is_near(estimate, truth):
    return abs(estimate - truth) < 3 * estimate.error < 0.2 * truth


@pytest.fixture(scope="module")
def mu():
    return by_volumes(TRUTH, 16)


@pytest.fixture(scope="module")
def found(mu):
    return quick(measured(mu), starts=3)


def test_chi_and_k_off_come_back_from_a_guess_that_is_off_twofold(found):
    assert found.adequate and found.converged
    assert found.identifiable == {"chi": True, "k_off": True}
    for name, value in found.values.items():
        assert value == pytest.approx(getattr(TRUTH, name), rel=0.03)
        assert is_near(value, getattr(TRUTH, name))
    assert found.model == replace(TRUTH, **found.values)
    assert found.brightness == pytest.approx([BRIGHTNESS], rel=0.02)


def test_a_fit_is_drawn_and_written(found, mu, tmp_path):
    assert np.allclose(found.fitted[0].values, BRIGHTNESS * mu, rtol=0.02, atol=1e-6)
    figure = found.plot(tmp_path / "fit.png")
    assert [axes.get_title() for axes in figure.axes[:3]] == ["data", "model", "residuals"]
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
    values[:2] = values[2, 100:115] = values[9] = np.nan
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


@pytest.mark.parametrize("start", [None, 1])
@pytest.mark.parametrize("noisy", [True, False])
def test_a_flat_kymograph_determines_nothing(noisy, start):
    ones = np.ones((21, 320))
    result = quick(measured(ones) if noisy else Kymograph(TIMES, POINTS, ones), rho0=start)
    assert result.identifiable == {"chi": False, "k_off": False}
    assert "flat" in str(result) and "±" not in str(result)


def test_the_other_drift_is_a_poor_fit_without_errors(tmp_path):
    result = quick(measured(by_volumes(replace(TRUTH, drift="transversal"), 10)))
    assert not result.adequate and not any(result.identifiable.values())
    assert str(result).startswith("A poor fit") and "±" not in str(result)
    result.write(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text("utf-8"))["values"]["chi"]["error"] is None


def test_a_trial_at_which_the_solver_fails_does_not_end_the_fit(mu, monkeypatch):
    failures, simulate = [], discretisation.simulate

    def fragile(mesh, model, mass, **options):
        if model.chi * mass > 1.1 * 0.8 * MASS:
            failures.append(model)
            raise SolverError("too sharp")
        return simulate(mesh, model, mass=mass, **options)

    monkeypatch.setattr(discretisation, "simulate", fragile)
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
    monkeypatch.setattr(discretisation, "MOST_CURVED", 0)
    monkeypatch.setattr(discretisation, "MOST_LINEAR", 0)
    model, t = replace(TRUTH, membrane_diffusion=0), TIMES[:13]
    run = fempol.simulate(CELL.mesh(0.2), model, mass=70, rho0=rho0, t_end=6, t_eval=t)
    assert not run.resolved
    result = quick(measured(run.mu, t, run.membrane_points), model, free="chi", mass=70)
    assert not result.converged and not result.identifiable["chi"]
    assert str(result).startswith("No verdict") and "±" not in str(result)


@pytest.mark.parametrize("exchange", [True, False])
def test_the_start_from_a_frame_shows_that_frame_on_any_mesh(exchange):
    frame = np.exp(np.cos(ANGLES) + 0.3 * np.sin(3 * ANGLES))
    ladder = next(discretisation.ladders(CELL.mesh(0.6), replace(TRUTH, exchange=exchange), POINTS))
    start = FirstFrame(ladder[1], frame[None])
    unknowns = np.zeros(len(start.spreads))
    unknowns[: start.rough] = 0.4
    rho, mu = start.fields(ladder[2], unknowns)
    shown = ladder[2].observed @ (mu if exchange else rho[ladder[2].space.membrane_nodes])
    assert np.allclose(shown / shown.mean(), frame / frame.mean(), rtol=0.01)


@pytest.mark.parametrize("signal", [lambda t, x, y: 2 + x * t, Formula("2 + x * t")])
def test_a_signal_keeps_the_datas_clock(signal):
    delayed = starting_at(replace(TRUTH, signal=signal), 3).signal
    assert delayed(np.array([0.5]), np.zeros(1), t=4) == [5.5]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"data": Kymograph(TIMES, 20 * POINTS, np.ones((21, 320)))}, "far from the membrane"),
        ({"data": Kymograph(TIMES, POINTS / 4, np.ones((21, 320)))}, "far from the membrane"),
        ({"data": Kymograph(TIMES - 1, POINTS, np.ones((21, 320)))}, "before rho0"),
        ({"data": Kymograph([0, 1], POINTS, np.ones((2, 320)))}, "2 frames"),
        ({"data": Kymograph(TIMES, POINTS, -np.ones((21, 320)))}, "too much background"),
        ({"data": Kymograph(TIMES, np.ones((9, 3)), np.ones((21, 9)))}, "3 coordinates"),
        ({"data": np.ones((21, 320))}, "must be a Kymograph"),
        ({"free": ["koff"]}, "did you mean 'k_off'"),
        ({"free": []}, "one or more"),
        ({"free": ["chi", "chi"]}, "twice"),
        ({"free": ["brightness"]}, "always fitted"),
        ({"model": replace(TRUTH, chi=0)}, "guess of chi is 0"),
        ({"model": replace(TRUTH, signal=np.hypot), "free": ["signal"]}, "is a function"),
        ({"mass": [30, 40]}, "mass has 2 entries, but data has 1"),
        ({"cell": [CELL, CELL]}, "has 2 entries"),
        ({"rho0": None, "mu0": 1}, "mu0 needs rho0"),
        ({"rho0": np.ones(7)}, "need a Mesh"),
    ],
)
def test_what_cannot_be_fitted_is_named(change, complaint):
    with pytest.raises(InputError, match=complaint):
        quick(**{"data": Kymograph(TIMES, POINTS, np.ones((21, 320)))} | change)
