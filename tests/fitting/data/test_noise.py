"""What residuals are taken for, when the noise is known."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from fempol.fitting.data.noise import EVENNESS, measured_noise, rms

ANGLES = np.linspace(0, 2 * np.pi, 128, endpoint=False)
POINTS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
MODEL = 50 * np.exp(np.outer(np.linspace(0, 1.5, 40), np.cos(ANGLES)))


def white(seed):
    return np.random.default_rng(seed).standard_normal(MODEL.shape)


@pytest.mark.parametrize("deviation", [3 + 0 * MODEL, 0.5 * np.sqrt(MODEL), 0.05 * MODEL])
def test_noise_of_any_kind_is_measured_and_is_no_misfit(deviation):
    found = [measured_noise(MODEL + deviation * white(k), MODEL, POINTS) for k in range(20)]
    assert not any(noise.misfit for noise in found)
    granted = np.maximum(deviation, EVENNESS * rms(deviation))
    assert np.allclose(np.mean([noise.deviations for noise in found], axis=0), granted, rtol=0.15)
    assert np.median([noise.redundancy for noise in found]) == 1


def test_noise_that_neighbours_share_counts_for_less():
    shared = (uniform_filter1d(white(k), 4, mode="wrap") for k in range(20))
    found = [measured_noise(MODEL + 6 * noise, MODEL, POINTS) for noise in shared]
    assert not any(noise.misfit for noise in found)
    assert np.median([noise.redundancy for noise in found]) == pytest.approx(4, rel=0.25)


def test_flicker_widens_the_errors_but_a_transient_does_not():
    flicker = measured_noise(MODEL + 3 * white(0) + white(1)[:, :1], MODEL, POINTS)
    assert not flicker.misfit
    assert flicker.redundancy == pytest.approx(1 + 128 / 9, rel=0.5)
    transient = 6 * np.exp(-np.arange(40) / 2)[:, None] * np.cos(ANGLES)
    noise = measured_noise(MODEL + 3 * white(0) + transient, MODEL, POINTS)
    assert noise.misfit and noise.redundancy < 2


def test_a_gross_misfit_shows_in_three_frames():
    values = MODEL[:3] * [[0], [1.5], [1]] + white(0)[:3]
    assert measured_noise(values, MODEL[:3], POINTS).misfit > 0.1


def test_a_pattern_far_under_the_noise_is_found_across_missing_values():
    values = MODEL + 3 * white(0) + np.sqrt(2) * 0.8 * np.cos(2 * ANGLES)
    values[white(1) > 1] = values[::7] = np.nan
    noise = measured_noise(values, MODEL, POINTS)
    assert noise.misfit / noise.size == pytest.approx(0.8 / 3, rel=0.25)
    assert noise.widening > 2
