import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fempol import Estimate
from fempol.adaptive.error_bars import error_bar, unsettled_bar


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (8.2934, 0.0096, "8.29 ± 0.01"),
        (27.349, 0.11, "27.35 ± 0.11"),
        (27.349, 0.27, "27.3 ± 0.3"),
        (898.3, 31.2, "898 ± 32"),
        (12345, 380, "12300 ± 400"),
        (-0.004, 0.02, "0.00 ± 0.02"),
        (3.14159e-12, 2e-14, "3.14e-12 ± 2e-14"),
        (31.7, math.inf, "31.7 ± ∞"),
    ],
)
def test_an_estimate_prints_the_digits_that_it_has(value, error, text):
    assert str(Estimate(value, error)) == f"{Estimate(value, error)}" == text


def test_an_estimate_is_a_float_and_survives_pickling():
    copy = pickle.loads(pickle.dumps(Estimate(2.5, 0.1, False, lambda: (2.0, 3.5))))
    assert (2 * copy, f"{copy:.2f}", copy.error, copy.outline_range) == (5, "2.50", 0.1, (2, 3.5))
    assert "not converged" in str(copy)


@given(st.floats(-0.7, 0.75), st.floats(0.01, 5))
def test_a_geometric_sequence_ends_within_its_bar(ratio, first):
    values = [7 + first * ratio**k for k in range(3)]
    assert abs(values[-1] - 7) <= error_bar(values) * (1 + 1e-9) + 1e-14


def test_luck_and_a_changed_verdict_give_no_small_bar():
    assert error_bar([13.0, 10.0, 10.0]) > 0.3
    assert error_bar([27.5, 32.6, 34.9]) >= 2.3 - 1e-9
    assert error_bar([None, 49.0, 49.01]) == error_bar([48.0, 49.9, None]) == math.inf
    assert error_bar([None, None, None]) == 0


@given(st.floats(0.2, 0.5), st.floats(0.3, 1))
def test_a_part_of_a_refinement_ends_within_its_bar(ratio, step):
    values = [7 + ratio**k for k in (0, 1, 1 + step)]
    assert values[-1] - 7 <= error_bar(values, step=step) * (1 + 1e-9)


def test_levels_without_a_trend_to_a_limit_get_no_bar():
    assert unsettled_bar([30.8, 33.7]) == unsettled_bar([17.0, 17.5, 17.95]) == math.inf
    assert 2.2 <= unsettled_bar([30.8, 33.7, 31.5]) < 7
    assert unsettled_bar([15.0, 17.0, 17.8]) >= 2.8
