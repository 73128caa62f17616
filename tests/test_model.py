import dataclasses

import numpy as np
import pytest

import fempol
from fempol import InputError, Model
from fempol.fields import random_field
from fempol.formula import Formula


@pytest.mark.parametrize(
    "name", ["D", "chi", "k_on", "k_off", "alpha", "signal", "membrane_diffusion"]
)
@pytest.mark.parametrize("value", [-0.5, np.nan, np.inf, [2], None])
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=name):
        Model(**{name: value})


@pytest.mark.parametrize("bad", [{"D": 0}, {"drift": "radial"}, {"exchange": "no"}, {"chi": "2"}])
def test_other_bad_parameters(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Model(**bad)


def test_a_model_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Model().D = 2


@pytest.mark.parametrize("extent", [5e-6, 5, 700])
def test_the_random_field_varies_smoothly_at_any_scale(extent):
    x = np.linspace(0, extent, 400)
    values = random_field(3, extent)(x, 0.3 * x)
    assert values.min() > 0
    assert np.ptp(values) > 0.1
    assert np.abs(np.diff(values)).max() < 0.05


def test_the_random_field_of_a_strip_is_periodic():
    field, x = random_field(1, 7, period=7), np.linspace(0, 2, 9)
    assert field(x, 0 * x) == pytest.approx(field(x, 0 * x + 7))


def test_a_formula_computes_what_numpy_does():
    x, y = np.array([[0.5, -1.2], [2.0, 0.3]])
    formula = Formula(
        "2**-1 + exp(-r) * cos(theta)**2 - max(x, y) % 3 + where(x > 0, pi, -(y < 1))"
    )
    r = np.hypot(x, y)
    expected = 0.5 + np.exp(-r) * (x / r) ** 2 - np.maximum(x, y) % 3 + np.array([np.pi, -1])
    assert formula(x, y) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "open('f')",
        "[x for x in y]",
        "lambda: 1",
        "'a' * 3",
        "x[0]",
        "sin(x, y)",
        "w",
        "x; y",
        "2 ^ x",
        "-" * 500 + "x",
        "1" * 400,
        "x + " * 500 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_is_only_arithmetic(text):
    with pytest.raises(InputError, match="formula"):
        Formula(text)


def test_a_huge_power_overflows_at_once():
    with np.errstate(over="ignore"):
        assert Formula("9**9**9**9")(np.ones(1)) == np.inf


def test_a_warning_points_at_the_users_line():
    with pytest.warns(fempol.FempolWarning, match="cannot resolve") as caught:
        fempol.simulate(fempol.strip(4, 8, 1), fempol.Model(alpha=3), t_end=0.01)
    assert caught.pop(fempol.FempolWarning).filename == __file__
