"""A run that ends early has enough frames for the time that it ran."""

import numpy as np
import pytest

from fempol import Model, load, resume, simulate

OPTIONS = {"mass": 40, "stop": "polarised"}


@pytest.mark.parametrize("t_end", [150, 1e5])
def test_the_frames_are_even_and_are_those_that_a_list_of_times_gives(annulus, tmp_path, t_end):
    result = simulate(annulus, Model(), t_end=t_end, output=tmp_path, **OPTIONS)
    assert 45 < len(result.t) <= 102
    assert 0 < np.diff(result.t).min() <= np.diff(result.t).max() < result.t[-1] / 40
    asked = simulate(annulus, Model(), t_end=t_end, t_eval=result.t[:-1], **OPTIONS)
    for name in ("t", "rho", "mu", "c", "cap_share"):
        assert getattr(result, name) == pytest.approx(getattr(asked, name), rel=1e-9, abs=1e-12)
    assert np.array_equal(load(tmp_path).rho, result.rho)
    longer = resume(tmp_path, 15)
    assert np.array_equal(longer.rho[: len(result.t)], result.rho)
    assert (np.diff(longer.t) > 0).all()


def test_times_that_were_asked_for_or_are_enough_stay_as_they_are(annulus):
    times = np.linspace(0, 150, 101)
    asked = simulate(annulus, Model(), t_end=150, t_eval=times, **OPTIONS)
    assert asked.t.tolist() == [*times[times < asked.t[-1]], asked.polarisation_time]
    whole = simulate(annulus, Model(), t_end=3, **OPTIONS)
    assert np.array_equal(whole.t, np.linspace(0, 3, 101))
