from functools import partial

import numpy as np
import pytest

import fempol
from fempol import InputError, Model, load, resume, simulate
from fempol.crosscheck.cells import turning_comparison

ODD = {"D": 1.3, "chi": 0.9, "k_on": 1.4, "k_off": 0.8}
DATA = {"mass": 12, "rho0": 1, "rtol": 1e-5}


@pytest.mark.parametrize(
    ("signal", "length", "switches"),
    [
        (lambda x, y, t: 1 + 0.3 * x * (900 <= t < 901), 1, ()),
        ("1 + 0.3*x*(t > 900)*(t < 901)", 1, ()),
        (lambda t, x, y: 1 + 0.3 * x * (900 < t <= 900.02), 0.02, (900, 900.02)),
    ],
)
def test_a_late_pulse_gives_what_three_chained_runs_give(annulus, signal, length, switches):
    quiet, pulse = Model(**ODD), Model(signal="1 + 0.3*x", **ODD)
    run = simulate(annulus, quiet, t_end=900, **DATA)
    for model, span in ((pulse, length), (quiet, 3 - length)):
        run = simulate(annulus, model, start=run, t_end=span, rtol=1e-5)
    whole = simulate(
        annulus, Model(signal=signal, **ODD), t_end=2000, t_eval=[903], switches=switches, **DATA
    )
    assert run.centroid[-1, 0] > 0.02 * length
    assert whole.centroid[-1, 0] == pytest.approx(run.centroid[-1, 0], rel=0.005)
    assert whole.mass_drift < 1e-12


def test_a_smooth_pulse_is_not_jumped_over(annulus):
    def centroid(peak):
        model = Model(signal=f"1 + 0.01*x*exp(-4*(t - {peak})**2)", **ODD)
        return simulate(
            annulus, model, t_end=2 * peak, t_eval=[peak + 2], **DATA | {"rtol": 1e-7}
        ).centroid[-1, 0]

    assert centroid(1500) == pytest.approx(centroid(60), rel=0.005)
    assert centroid(60) > 1e-3


def test_a_turning_gradient_agrees_with_the_volumes():
    assert max(turning_comparison(3).differences.values()) < 0.005


def test_a_formula_of_time_is_stored_and_a_function_is_given_again(tmp_path, annulus):
    def turning(x, y, t):
        return 1 + 0.2 * (x * np.cos(t) + y * np.sin(t))

    whole = simulate(annulus, Model("transversal", signal=turning), t_end=4, **DATA)
    for name, signal in (("formula", "1 + 0.2*(x*cos(t) + y*sin(t))"), ("function", turning)):
        simulate(
            annulus, Model("transversal", signal=signal), t_end=2, output=tmp_path / name, **DATA
        )
    with pytest.raises(InputError, match=r"signal=function"):
        resume(tmp_path / "function", t_end=4)
    with pytest.raises(InputError, match="this is another"):
        resume(tmp_path / "function", t_end=4, signal=lambda x, y, t: 1 + 0 * x)
    load(tmp_path / "function").plot(tmp_path / "drawn.png", panel="cell")
    for longer in (
        resume(tmp_path / "formula", 4),
        resume(tmp_path / "function", 4, signal=turning),
    ):
        assert longer.mu[-1] == pytest.approx(whole.mu[-1], rel=1e-4)


def test_a_run_is_steady_only_after_the_last_switch(annulus):
    model = Model(signal="1 + 0.2*y*(t > 500)", **ODD)
    result = simulate(annulus, model, t_end=5000, stop="steady", **DATA)
    assert (result.status, result.t[-1] > 500, result.centroid[-1, 1] > 0.1) == (
        "steady",
        True,
        True,
    )


@pytest.mark.parametrize(
    "ask",
    [
        fempol.critical_mass,
        partial(fempol.steady_state, mass=3),
        partial(fempol.branch, max_mass=3),
    ],
)
def test_steady_states_refuse_a_signal_of_time(annulus, ask):
    with pytest.raises(InputError, match="depends on time"):
        ask(annulus, Model(signal="1 + t"))


def test_a_t_with_a_default_stays_a_constant(annulus):
    with pytest.warns(fempol.FempolWarning, match="leave the default out"):
        model = Model(signal=lambda x, y, t=0.1: 1 + t * x)
    kept, plain = (
        simulate(annulus, m, t_end=2, **DATA) for m in (model, Model(signal="1 + 0.1*x"))
    )
    assert kept.mu == pytest.approx(plain.mu, rel=1e-12)


def test_a_signal_that_turns_negative_names_the_time(annulus):
    with pytest.raises(InputError, match=r"signal at t = 2\.\d* must not be negative"):
        simulate(annulus, Model(signal="1 - t/2"), t_end=3, **DATA)


def test_a_cap_that_only_slides_takes_long_steps(caplog):
    model = Model(signal="1 + 0.02*x", membrane_diffusion=0.3)
    mesh, start = fempol.Cell.annulus().mesh(0.6, 0.12), {"mass": 35, "rho0": "1 + 0.2*y"}
    with caplog.at_level("DEBUG", "fempol.transient.bdf"):
        result = simulate(mesh, model, t_end=20_000, t_eval=[20_000], order=2, **start)
    assert "the solver is changed" in caplog.text
    assert result.cap_angle[-1] == pytest.approx(0, abs=0.5)
    assert result.mass_drift < 1e-12
