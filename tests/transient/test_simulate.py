import pickle
from dataclasses import replace

import numpy as np
import pytest

import fempol
from fempol import Cell, Circle, Ellipse, InputError, Model, SolverError, simulate
from fempol.fem.system.equations import Equations
from fempol.transient import bdf

OUTLINES = ["036_round", "554_elongated", "561_triangular", "556_spiky", "474_ragged", "461_star"]


@pytest.mark.parametrize("mass", [40, 300])
def test_a_collapse_keeps_mass_and_sign(annulus, paper_model, mass, assert_sound):
    assert_sound(
        simulate(annulus, paper_model, mass=mass, t_end=200, t_eval=np.linspace(0, 200, 1000))
    )


@pytest.mark.parametrize("exchange", [True, False])
@pytest.mark.parametrize("name", OUTLINES)
def test_real_outlines_collapse_soundly(samples, name, exchange, assert_sound):
    mesh = fempol.read_cell(samples / f"outlines/osteosarcoma_{name}.txt").normalised().mesh()
    result = simulate(mesh, Model(exchange=exchange), mass=40, t_end=150)
    assert_sound(result)
    assert result.resolved_until < 150
    assert result.mu[-1].max() > 50 * np.median(result.mu[-1])


@pytest.mark.parametrize(
    "start",
    [{"rho0": lambda x, y: np.hypot(x - 1, y) < 0.4}, {"rho0": 0, "mu0": lambda x, y: x > 2.3}],
)
def test_data_that_vanish_in_places_stay_non_negative(annulus, start, assert_sound):
    times = np.r_[0, np.geomspace(1e-7, 5, 300)]
    assert_sound(simulate(annulus, Model(D=0.3), mass=20, t_end=5, t_eval=times, **start))


@pytest.mark.parametrize("degrees", [0, 130, 250])
def test_a_signal_gradient_steers_the_cap(annulus, degrees):
    towards = np.exp(1j * np.radians(degrees))
    model = Model(signal=lambda x, y: 1 + 0.15 * (x * towards.real + y * towards.imag))
    result = simulate(annulus, model, mass=35, rho0=1, t_end=50, stop="polarised")
    assert abs(np.angle(result.cap_position[-1] @ [1, 1j] / towards, deg=True)) < 3


def test_moving_and_turning_a_cell_moves_and_turns_the_answer(odd_model):
    def centroid(turn, shift):
        inner = turn * (0.6 + 0.3j) + shift
        membrane = Ellipse(3, 2, (shift.real, shift.imag), np.angle(turn))
        mesh = Cell(membrane, Circle(0.7, (inner.real, inner.imag))).mesh(0.15)
        result = simulate(
            mesh,
            odd_model,
            mass=6,
            t_end=3,
            rho0=lambda x, y: 4 + ((x + 1j * y - shift) / turn).imag,
        )
        return (result.centroid[-1] @ [1, 1j] - shift) / turn

    assert centroid(np.exp(0.9j), 4000 - 70j) == pytest.approx(centroid(1, 0j), abs=1e-3)


def test_the_units_do_not_matter():
    length, time = 1e-6, 30.0
    plain = Model(D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, membrane_diffusion=0.1)
    scaled = Model(
        D=1.4 * length**2 / time,
        chi=0.8 * length**2 / time,
        k_on=1.7 * length / time,
        k_off=0.6 / time,
        alpha=0.45 / length**2,
        membrane_diffusion=0.1 * length**2 / time,
    )
    times, masses = [], []
    for model, unit, clock in ((plain, 1, 1), (scaled, length, time)):
        mesh = Cell(Ellipse(3 * unit, 2 * unit)).mesh(0.25 * unit)
        result = simulate(mesh, model, mass=40, t_end=50 * clock, stop="polarised")
        times.append(result.polarisation_time / clock)
        masses.append(fempol.critical_mass(mesh, model))
    assert times[1] == pytest.approx(times[0], rel=1e-3)
    assert masses[1] == pytest.approx(masses[0], rel=1e-3)


def test_the_seed_fixes_the_run_on_any_mesh(annulus):
    first, again, other = (simulate(annulus, Model(), mass=20, t_end=1, seed=s) for s in (4, 4, 5))
    assert np.array_equal(first.rho, again.rho)
    assert not np.allclose(first.rho[0], other.rho[0], rtol=0.05)
    finer = simulate(Cell.annulus().mesh(0.1), Model(), mass=20, t_end=1, seed=4)
    assert finer.centroid[-1] == pytest.approx(first.centroid[-1], abs=2e-3)


def test_saved_times_do_not_affect_the_steps(annulus):
    few, many = (simulate(annulus, Model(), mass=40, t_end=20, t_eval=t) for t in ([7.0], None))
    assert few.t.tolist() == [7]
    assert few.rho[0] == pytest.approx(many.rho[35], rel=1e-12)
    assert few.polarisation_time == many.polarisation_time
    assert few.polarisation_time not in many.t


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_nodal_arrays_are_initial_data(annulus, order):
    rho0, mu0 = 3 + annulus.points[:, 0], 3 + annulus.membrane_points[:, 1]
    result = simulate(annulus, Model(), rho0=rho0, mu0=list(mu0), t_end=1e-3, order=order)
    assert result.rho[0] == pytest.approx(3 + result.points[:, 0], abs=0.01)
    assert result.mu[0] == pytest.approx(3 + result.membrane_points[:, 1], abs=0.01)


def test_a_run_goes_on_from_another(ellipse):
    whole = simulate(ellipse, Model(), mass=15, t_end=4, rtol=1e-6)
    half = simulate(ellipse, Model(), mass=15, t_end=2, rtol=1e-6)
    rest = simulate(ellipse, Model(), start=half, t_end=2, rtol=1e-6)
    assert rest.mu[-1] == pytest.approx(whole.mu[-1], rel=1e-5)
    switched = simulate(ellipse, Model(signal=lambda x, y: 1 - 0.3 * x), start=half, t_end=2)
    assert switched.centroid[-1, 0] < rest.centroid[-1, 0] - 0.1
    with pytest.raises(InputError, match="without exchange"):
        simulate(ellipse, Model(exchange=False), start=half, t_end=1)
    with pytest.raises(InputError, match="another cell"):
        simulate(Cell(Ellipse(3, 2.3)).mesh(0.25), Model(), start=half, t_end=1)


def test_a_cap_that_the_mesh_seeded_is_called_so(annulus):
    even, random = (
        simulate(annulus, Model(), mass=40, t_end=400, rho0=r, stop="steady") for r in (1, None)
    )
    assert even.polarised  # it does not stop at the unstable even state
    assert "the mesh chose" in str(even)
    assert "the mesh chose" not in str(random)


def test_a_cap_that_dissolves_is_called_so(annulus):
    result = simulate(
        annulus, Model(), mass=2, rho0=0, mu0=lambda x, y: np.exp(30 * x - 75), t_end=40
    )
    assert (result.polarisation_time, result.polarised) == (0, False)
    assert "no longer" in str(result)


@pytest.mark.parametrize("exchange", [True, False])
def test_quadratic_elements_stop_before_a_collapse(annulus, exchange):
    with pytest.raises(SolverError, match=r"Refine the mesh.*order=1") as caught:
        simulate(annulus, Model(exchange=exchange), mass=40 if exchange else 15, t_end=50, order=2)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert (result.status, result.t[-1]) == ("unresolved", result.resolved_until)
    assert result.cap_share[-1] > 0.2
    assert result.mass_drift < 1e-12


@pytest.mark.parametrize("fault", ["nan", "endless"])
def test_a_failure_carries_the_run_so_far(annulus, monkeypatch, fault, assert_sound):
    frozen = Equations.frozen
    if fault == "nan":
        monkeypatch.setattr(
            Equations, "frozen", lambda e, y: frozen(e, y * (np.nan if e.mu(y).max() > 1 else 1))
        )
    else:
        monkeypatch.setattr(bdf, "MAX_STEPS", 60)
    with pytest.raises(SolverError, match="t = ") as caught:
        simulate(annulus, Model(), mass=40, t_end=20)
    assert caught.value.result.status == "failed"
    assert 0 < caught.value.result.t[-1] < 20
    assert_sound(caught.value.result)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"mass": -1}, "mass"),
        ({"t_end": np.nan}, "t_end"),
        ({"rho0": lambda x, y: x}, r"rho0 must not be negative, but is -.* at \("),
        ({"rho0": lambda x, y: np.sqrt(x)}, "rho0 must be finite"),
        ({"rho0": lambda x: x}, r"rho0\(x, y\) failed"),
        ({"rho0": np.ones(7)}, "must have length"),
        ({"rho0": 0}, "positive, finite mass"),
        ({"rho0": "x"}, "rho0 must not be negative"),
        ({"rho0": {}}, "rho0 must be"),
        ({"mu0": -2}, "mu0"),
        ({"mu0": 1, "model": Model(exchange=False)}, "without exchange"),
        ({"model": Model(signal=lambda x, y: y)}, "signal must not be negative"),
        ({"model": "potential"}, "Model"),
        ({"mesh": Circle(2)}, "a Cell or a Mesh"),
        ({"mesh": Cell.annulus(), "rho0": np.ones(7)}, "no nodes yet"),
        ({"accuracy": 1}, "0.01 for 1%"),
        ({"max_nodes": 5000}, "needs an accuracy"),
        ({"switches": [-1]}, "switch"),
        ({"rho0": 1, "amplitude": 0.1}, "amplitude"),
        ({"model": Model(signal="1 + z*z")}, "not solid"),
        ({"t_eval": [0.5, 0.2]}, "increasing"),
        ({"t_eval": [0, 2]}, "between 0 and"),
        ({"order": 5}, "order"),
        ({"rtol": 1e-30}, "rtol"),
        ({"seed": -1}, "seed"),
        ({"stop": "never"}, "stop"),
    ],
)
def test_bad_input_names_its_cause(annulus, bad, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**{"mesh": annulus, "model": Model(), "mass": 5, "t_end": 1} | bad)


@pytest.mark.parametrize(
    "change", [{"k_on": 0}, {"k_off": 0}, {"signal": 0}, {"k_on": 1e6, "k_off": 1e6}, {"D": 1e-4}]
)
def test_extreme_parameters(annulus, change, assert_sound):
    assert_sound(simulate(annulus, replace(Model(), **change), mass=20, t_end=20))


def test_silent_unless_progress_is_asked_for(annulus, capfd):
    simulate(annulus, Model(), mass=5, t_end=1)
    assert capfd.readouterr() == ("", "")
    simulate(annulus, Model(), mass=5, t_end=1, progress=True)
    assert "t = 0 of 1" in capfd.readouterr().err
