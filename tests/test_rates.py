"""Rates as formulas and functions: their values and derivatives, and the model that holds them."""

import copy
import dataclasses
import pickle
import warnings
from functools import partial, wraps

import numpy as np
import pytest

from fempol import FempolWarning, InputError, Model, Motion
from fempol.model import rate_of
from fempol.operations import FUNCTIONS, OPERATORS

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (7, 3))
X, Y, Z = POINTS.T
MU, T = np.linspace(0.13, 0.83, 7), 0.7


def local(definition, name="k_on", dimension=2, **parameters):
    model = Model(**{name: definition}, parameters=parameters)
    return rate_of(model, name).at(POINTS[:, :dimension])


# Derivatives.

A, B = "(0.9*mu**2 + 0.05*x)", "(0.8 - 0.6*mu*t)"  # both lie between 0 and 1, and they cross
WITH_OPERATORS = [
    *(f"{A} {sign} {B}" for sign in ("+", "-", "*", "/", "**", "<", "<=", ">", ">=")),
    f"(9*{A}) % {B}",
    f"-{A}",
    f"+{A}",
]
ARGUMENTS = {1: "1.9*mu**2 - 0.5", 2: f"{A}, {B}", 3: f"mu > 0.4, {A}, {B}"}
WITH_FUNCTIONS = [
    f"{name}({A if name in ('log', 'log10', 'sqrt') else ARGUMENTS[operation.arity]})"
    for name, operation in FUNCTIONS.items()
]
# In these, a part that does not count has an infinite or undefined slope.
WITH_DEAD_ENDS = [
    "where(mu > 0.5, sqrt(mu - 0.5), 0.3*mu)",
    "mu + sqrt(max(0, 0.5 - mu))",
    "mu + (mu * (x > 0.5))**0.5",
]


@pytest.mark.parametrize("text", WITH_OPERATORS + WITH_FUNCTIONS + WITH_DEAD_ENDS)
def test_a_formulas_derivative_matches_differences(text):
    assert len(WITH_OPERATORS) == len(OPERATORS)
    rate = local(text)
    differences = (rate(MU + 1e-6, T) - rate(MU - 1e-6, T)) / 2e-6
    assert rate.slope(MU, T) == pytest.approx(differences, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-7, 1, 3e5])
def test_a_functions_derivative_is_the_formulas_in_any_unit(scale):
    function = local(lambda mu, x, K: x * mu**2 / (K**2 + mu**2) + mu / K, K=scale)
    formula = local("x * mu**2 / (K**2 + mu**2) + mu / K", K=scale)
    mu = scale * np.r_[0, MU[1:]]
    assert function.slope(mu, T) == pytest.approx(formula.slope(mu, T), rel=1e-7)


# How a function gets its arguments.


@pytest.mark.parametrize("name", ["k_on", "k_off", "signal"])
@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda: 0.4, 0.4 + 0 * X),
        (lambda mu: 2 * mu, 2 * MU),
        (lambda y: 2 * y, 2 * Y),
        (lambda t: 2 * t, 2 * T + 0 * X),
        (lambda t, y: t + 2 * y, T + 2 * Y),
        (lambda t, z, room, mu: t + 2 * z + room * mu, T + 2 * Z + 8 * MU),
        (lambda mu, /, *, x, room=1: x + room * mu, X + 8 * MU),
        (lambda mu, own=3, **_: own * mu, 3 * MU),
        (partial(lambda mu, t, y: mu + t * y, t=3), MU + 3 * Y),
    ],
)
def test_a_function_takes_what_it_names(name, function, expected):
    assert local(function, name, dimension=3, room=8)(MU, T) == pytest.approx(expected)


class Gradient:
    def __call__(self, a, b):
        return a + 2 * b

    def turning(self, a, b, t):
        return a + 2 * b + t


def passed_on(function):
    return wraps(function)(lambda *arguments, **named: function(*arguments, **named))


STILL, TIMED = X + 2 * Y, X + 2 * Y + T
# Each signal, its dimension, and the values that release 0.2.0 gives for it.
RELEASED_SIGNALS = [
    (lambda a, b: a + 2 * b, 2, STILL),
    (lambda r, theta: r + 2 * theta, 2, STILL),
    (lambda y, x: y + 2 * x, 2, STILL),
    (lambda x, z: x + 2 * z, 2, STILL),
    (lambda s: 2 * s, 1, 2 * X),
    (lambda a, b, c: a + 2 * b + 3 * c, 3, STILL + 3 * Z),
    (lambda *p: p[0] + 2 * p[-1], 3, X + 2 * Z),
    (lambda x, *_: 2 * x, 2, 2 * X),
    (lambda x, y, /, **_: x + 2 * y, 2, STILL),
    (lambda x, y, z=5: x + 2 * y + z, 2, STILL + 5),
    (lambda x, y, z=5: x + 2 * y + z, 3, STILL + Z),
    (lambda x, y=5: x + y, 1, X + 5),
    (lambda x, y, slope=2: x + slope * y, 2, STILL),
    (lambda x, y, slope=2: x + slope * y, 3, X + Z * Y),
    (lambda x, y, mu=2: x + mu * y, 2, STILL),
    (lambda x, y, t=2: x + t * y, 2, STILL),
    (lambda x, y, *, t=2: x + t * y, 2, STILL),
    (lambda t, a, b: a + 2 * b + t, 2, TIMED),
    (lambda a, t, b: a + 2 * b + t, 2, TIMED),
    (lambda a, b, t, /: a + 2 * b + t, 2, TIMED),
    (lambda *p, t: p[0] + 2 * p[1] + t, 2, TIMED),
    (lambda t, *p: p[0] + 2 * p[1] + t, 2, TIMED),
    (lambda x, y, t, slope=2: x + slope * y + t, 2, TIMED),
    (Gradient(), 2, STILL),
    (Gradient().turning, 2, TIMED),
    (partial(Gradient().turning, t=3), 2, STILL + 3),
    (partial(lambda slope, x, y, t: x + slope * y + t, 2), 2, TIMED),
    (passed_on(lambda x, y, t: x + 2 * y + t), 2, TIMED),
    (np.vectorize(lambda a, b: a + 2 * b if a > 0 else 0), 2, STILL),
    (np.hypot, 2, np.hypot(X, Y)),
    (np.exp, 1, np.exp(X)),
    (np.polynomial.Polynomial([1, 2]), 1, 1 + 2 * X),
    (lambda x, y: x > 0.5, 2, 1.0 * (X > 0.5)),
    (lambda x, y: list(x), 2, X),
    (lambda x, y: 3, 2, 3 + 0 * X),
]


@pytest.mark.parametrize(("signal", "dimension", "expected"), RELEASED_SIGNALS)
def test_a_signal_is_called_as_it_was_in_earlier_releases(signal, dimension, expected):
    with warnings.catch_warnings(action="ignore", category=FempolWarning):
        rate = local(signal, "signal", dimension)
    assert rate(MU, T) == pytest.approx(expected)
    assert (rate.rate.uses_time, rate.rate.uses_mu) == (expected is TIMED, False)
    assert rate.rate.uses_place


@pytest.mark.parametrize(
    ("signal", "dimension", "surprise"),
    [
        (lambda y, x: x, 2, "its y gets x"),
        (lambda y, slope=2: slope * y, 2, "its y gets x"),
        (lambda x, slope=2: slope * x, 2, "its slope gets y"),
        (lambda x, y, t, slope=2: slope * x, 3, "its slope gets z"),
    ],
)
def test_a_coordinate_in_an_unlikely_argument_is_pointed_out(signal, dimension, surprise):
    with pytest.warns(FempolWarning, match=surprise):
        local(signal, "signal", dimension)


def test_a_function_cannot_spoil_the_mesh_or_the_state():
    def careless(mu, x):
        mu += 1
        x *= 2
        return mu + x

    rate, mu = local(careless), MU.copy()
    assert rate(mu, T) == pytest.approx(rate(mu, T))
    assert np.array_equal(mu, MU)


# The model as a value.

CROWDED = Model(
    k_on="k0 * (1 - mu / room)", parameters={"k0": 2, "room": 8}, motion=Motion(0.1, tension=0.3)
)


def test_equal_models_have_equal_hashes_and_survive_copying():
    reordered = CROWDED.replace(parameters={"room": 8.0, "k0": np.float32(2)})
    for same in (reordered, pickle.loads(pickle.dumps(CROWDED)), copy.deepcopy(CROWDED)):
        assert {CROWDED: "found"}[same] == "found"
    assert len({CROWDED, CROWDED.replace(room=3), CROWDED.replace(tension=0.2)}) == 3


@pytest.mark.parametrize(
    "changed",
    [
        CROWDED.replace(room=3),
        CROWDED.replace(parameters={"k0": 2, "room": 5}, room=3),
        dataclasses.replace(CROWDED, parameters={"k0": 2, "room": 3}),
        CROWDED.replace(k_on=lambda mu, k0, room: k0 * (1 - mu / room), room=3),
    ],
)
def test_a_changed_parameter_reaches_the_rate(changed):
    assert rate_of(changed, "k_on").at(POINTS)(MU, T) == pytest.approx(2 * (1 - MU / 3))
    assert rate_of(CROWDED, "k_on").at(POINTS)(MU, T) == pytest.approx(2 * (1 - MU / 8))


def test_a_model_as_a_dict():
    plain = Model(D=1.3, chi=0.8, parameters={"room": 8})
    assert Model(**dataclasses.asdict(plain)) == plain
    fields = dataclasses.asdict(CROWDED)
    assert (fields["parameters"], fields["motion"]["tension"]) == ({"k0": 2, "room": 8}, 0.3)
    assert fields["k_on"]["text"] == "k0 * (1 - mu / room)"


def test_the_parameters_cannot_change_behind_a_models_back():
    given = {"room": 8}
    model = Model(k_on="1 - mu / room", parameters=given)
    given["room"] = 3
    with pytest.raises(TypeError, match=r"model\.replace"):
        model.parameters["room"] = 3
    assert model.parameters == {"room": 8}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model(k_on="1 - mu / room"), "k_on: .*'room' is unknown"),
        (lambda: Model(k_off="rho"), "k_off: .*'rho' is unknown"),
        (lambda: Model(signal="step(x)"), "signal: .*'step' is unknown"),
        (lambda: Model(k_on="mu.__class__"), "k_on: .*not plain arithmetic"),
        (lambda: CROWDED.replace(k_off=lambda rom: rom), "k_off takes 'rom'.*room"),
        (lambda: Model(signal=lambda mu, a: a), "signal takes 'a'"),
        (lambda: CROWDED.replace(rom=3), "no 'rom'.*room"),
        (lambda: CROWDED.replace(parameters={"k0": 2}), "'room' is unknown"),
        (lambda: CROWDED.replace(room=np.nan), "parameter room"),
        (lambda: Model().replace(tension=1), "no 'tension'"),
        (lambda: Model(parameters={"mu": 1}), "'mu' would hide a variable"),
        (lambda: Model(parameters={"chi": 1}), "'chi' would hide a field of Model"),
        (lambda: Model(parameters={"exp": 1}), "'exp' would hide a function"),
        (lambda: Model(parameters={"k 0": 1}), "cannot name a parameter"),
        (lambda: Model(parameters={"k0": "2"}), "parameter k0"),
        (lambda: Model(parameters=[("k0", 2)]), "must be a dict"),
        (lambda: local("z"), "uses z, but the cell is not solid"),
        (lambda: local(lambda z: z), "k_on takes z, but the cell is not solid"),
        (lambda: local(lambda mu: 1 if mu > 1 else 2)(MU, T), "k_on failed on arrays.*np.where"),
        (lambda: local(lambda mu: mu[:2])(MU, T), "k_on has shape"),
        (lambda: local(lambda mu: 1j * mu)(MU, T), "k_on must give real numbers"),
        (lambda: local(lambda mu: None)(MU, T), "k_on must give real numbers"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
