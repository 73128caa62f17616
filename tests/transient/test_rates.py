"""Runs with rates that depend on μ, the place and the time."""

import re

import numpy as np
import pytest

from fempol import Cell, Circle, Ellipse, Ellipsoid, InputError, Model, simulate

# A manufactured solution on an ellipse. With α = 0, the source Sμ = u·n gives the drift u = V + Bx,
# under which an exponential in x stays one. μ gathers what flows out through the membrane.
D, CHI, B, V, P = 0.7, 1.3, 0.4, np.array([0.2, -0.1]), np.array([-0.5, 0.8])
AXES = np.array([1.5, 1.1])
GAUSS = np.polynomial.legendre.leggauss(8)


def exact_rho(x, y, t):
    decay = np.exp(-CHI * B * t)
    growth = (D * P @ P * (1 - decay**2) / 2 - CHI * V @ P * (1 - decay)) / (CHI * B)
    return decay**2 * np.exp(growth + decay * (P[0] * x + P[1] * y))


def outwards(x, y, vector_x, vector_y):
    normal = x / AXES[0] ** 2, y / AXES[1] ** 2
    return (normal[0] * vector_x + normal[1] * vector_y) / np.hypot(*normal)


def source(x, y):
    return outwards(x, y, V[0] + B * x, V[1] + B * y)


def outflow(x, y, t):
    speed = CHI * source(x, y) - D * np.exp(-CHI * B * t) * outwards(x, y, *P)
    return speed * exact_rho(x, y, t)


def exact_mu(x, y, t):
    return 2.5 + 0.4 * x * y + t / 2 * GAUSS[1] @ outflow(x, y, t / 2 * (1 + GAUSS[0][:, None]))


def k_off(mu, x, y, t):
    return 0.9 + 0.4 * mu / (1 + mu) + 0.2 * y * np.sin(3 * t + x)


def k_on(mu, x, y, t):
    exact = exact_mu(x, y, t)
    needed = (outflow(x, y, t) + k_off(exact, x, y, t) * exact) / exact_rho(x, y, t)
    return needed * (1 + exact**2) / (1 + mu**2)


def signal(mu, x, y, t):
    exact = exact_mu(x, y, t)
    return source(x, y) / exact * (2 + exact) / (2 + mu)


@pytest.mark.parametrize(
    ("order", "sizes", "rtol"), [(1, (0.2, 0.1), 1e-6), (3, (0.4, 0.22), 1e-8)]
)
def test_a_manufactured_solution_converges_at_the_full_order(order, sizes, rtol):
    model = Model(D=D, chi=CHI, alpha=0, k_on=k_on, k_off=k_off, signal=signal)
    start = {"rho0": lambda x, y: exact_rho(x, y, 0), "mu0": lambda x, y: exact_mu(x, y, 0)}
    errors, spacings = [], []
    for size in sizes:
        mesh = Cell(Ellipse(*AXES)).mesh(size)
        last = simulate(mesh, model, t_end=0.8, t_eval=[0.8], order=order, rtol=rtol, **start).at()
        rho, mu = exact_rho(*last.points.T, 0.8), exact_mu(*last.membrane_points.T, 0.8)
        errors.append([np.sqrt(np.mean(e**2)) for e in (last.rho - rho, last.mu - mu)])
        spacings.append(len(last.mu) ** -1)
    orders = np.log(np.divide(*errors)) / np.log(np.divide(*spacings))
    assert orders.min() > order + 0.8


ROOM = 0.8
CROWDED = Model(D=1.3, chi=0.8, k_off=0.02, parameters={"k0": 6, "room": ROOM})
PLANAR, SOLID = Cell(Ellipse(3, 2), Circle(0.6, (0.5, 0.3))), Cell(Ellipsoid(2.4, 2, 1.8))


@pytest.mark.parametrize(
    ("cell", "size", "k_on", "options"),
    [
        (PLANAR, 0.3, "k0 * (1 - mu / room)", {}),
        (PLANAR, 0.3, "k0 * (1 - mu / room)", {"rtol": 0.03}),
        (PLANAR, 0.3, "k0 * (1 - mu / room)**1.5", {}),  # which is not a number past the capacity
        (PLANAR, 0.3, lambda mu, k0, room: k0 * (1 - mu / room), {}),
        (PLANAR, None, "k0 * (1 - mu / room)", {"accuracy": 0.1}),
        (SOLID, 0.8, "k0 * (1 - mu / room)", {}),
        (SOLID, 1.1, "k0 * (1 - mu / room)", {"accuracy": 0.3, "order": 1}),
    ],
)
def test_binding_saturates_at_a_mass_far_above_the_capacity(
    assert_sound, cell, size, k_on, options
):
    domain, model = cell.mesh(size) if size else cell, CROWDED.replace(k_on=k_on, alpha=0.2)
    times = np.r_[0, np.geomspace(1e-5, 3, 40)]
    result = simulate(domain, model, mass=3000, rho0="4 + x", t_end=3, t_eval=times, **options)
    assert_sound(result)
    assert result.mu.max() <= 1.001 * ROOM
    assert result.mu[-1] == pytest.approx(ROOM, rel=1e-3)
    assert result.converged is not False


def test_a_capacity_holds_without_release(assert_sound, ellipse):
    """μ then ends at the very zero of k_on, and every error of a step overshoots it."""
    model = CROWDED.replace(k_on="k0 * (1 - mu / room)", k_off=0)
    result = simulate(ellipse, model, mass=3000, t_end=50, rtol=1e-2)
    assert_sound(result)
    assert result.mu.max() <= 1.001 * ROOM
    assert result.mu[-1] == pytest.approx(ROOM, rel=1e-3)


def numbers_in(message):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[+-]?\d+)?", str(message))]


@pytest.mark.parametrize("name", ["k_on", "k_off", "signal"])
@pytest.mark.parametrize(
    ("rate", "demand"),
    [
        ("1.3 - 0.2*t*x", "not be negative"),
        (lambda t, x: 1.3 - 0.2 * t * x, "not be negative"),
        ("1 + sqrt(1.3 - 0.2*t*x)", "be finite"),
    ],
)
def test_a_rate_that_goes_wrong_says_which_when_and_where(name, rate, demand):
    with pytest.raises(InputError, match=rf"{name} at t = \S+ must {demand}") as caught:
        simulate(Cell(Circle(2)).mesh(0.4), Model(**{name: rate}), mass=5, t_end=9)
    message = str(caught.value)
    assert numbers_in(message)[0] == pytest.approx(1.3 / (0.2 * 2), rel=0.02)
    assert numbers_in(message.split(" at ")[2])[:2] == pytest.approx([2, 0], abs=0.3)


@pytest.mark.parametrize("name", ["k_off", "signal"])
def test_a_rate_that_mu_turns_negative_names_that_mu(ellipse, name):
    with pytest.raises(InputError, match=f"{name} at t = .* must not be negative") as caught:
        simulate(ellipse, Model(**{name: "0.9 * (1 - mu / 0.7)"}), mass=40, t_end=9)
    assert numbers_in(str(caught.value).split("mu =")[1])[0] == pytest.approx(0.7, rel=1e-3)


def test_a_start_over_the_capacity_is_the_users_error(ellipse):
    model = CROWDED.replace(k_on="k0 * (1 - mu / room)")
    with pytest.raises(InputError, match=r"k_on at t = 0 must not be negative.*mu = 1\.2"):
        simulate(ellipse, model, rho0=1, mu0="1.5 * room", t_end=1)


PINNING = Model(chi=0, k_on="0.05 + mu**2 / (1 + mu**2)", k_off=0.5, membrane_diffusion=0.01)


@pytest.mark.parametrize(
    ("mass", "push", "pinned"),
    [(23, 0.1, False), (23, 1.5, True), (17, 1.5, False), (42, 1.5, False)],
)
def test_wave_pinning_needs_a_push_and_a_mass_within_a_window(mass, push, pinned):
    """The uniform state is stable at each of these masses; it is unstable from 26.3 to 31.5."""
    mesh = Cell.annulus().mesh(0.4, 0.08)
    start = {"rho0": mass / 20, "mu0": f"0.1 + {push} * (x > 1.5)"}
    last = simulate(mesh, PINNING, mass=mass, t_end=400, t_eval=[400], rtol=1e-3, **start).at()
    assert last.mu.max() / last.mu.min() > 5 if pinned else np.ptp(last.mu) < 0.01 * last.mu.max()
