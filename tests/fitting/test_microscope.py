"""Fits to what a microscope gives: a quick case of each study in benchmarks/fitting.py."""

import numpy as np
import pytest

import fempol
from fempol import FempolWarning, Imaging, InputError, Kymograph

SPOILINGS = {"bleached": 0.15, "background": 0.3, "glow": 0.25, "blur": 0.3}
START = {"mass": 38, "rho0": "exp(0.3 * x + 0.1 * y)", "starts": 1}


def errors_off(estimate, truth):
    return abs(estimate - truth) / estimate.error


def test_a_late_film_with_every_spoiling_determines_chi(microscope, model, truth):
    data = microscope.spoiled(truth.since(4), 300, 1, **SPOILINGS)
    guess, free = model.replace(chi=1.1, k_off=0.5), ["chi", "k_off", "membrane_diffusion"]
    result = fempol.fit(microscope.ANNULUS, guess, data, free=free, mass=38, starts=1)
    assert result.adequate and result.converged and result.identifiable["chi"]
    assert str(result).startswith("The data determine chi")
    for name in free:
        assert errors_off(result.values[name], getattr(model, name)) < 2.5
    true = {"bleaching": -np.log(0.85) / 10, "background": 90, "glow": 0.25, "blur": 0.3}
    for name, value in result.imaging[0].items():
        assert errors_off(value, true[name]) < 2.5
    assert result.imaging[0]["bleaching"].error < true["bleaching"] / 2


def test_what_is_known_of_the_image_is_used_as_it_is(microscope, model, truth):
    data, known = microscope.spoiled(truth, 1000, 2, **SPOILINGS), -np.log(0.85) / 12
    options = {"free": ["chi", "k_off"], **START}
    result = fempol.fit(
        microscope.ANNULUS, model, data, imaging=Imaging(known, 300, 0.25, 0.3), **options
    )
    assert result.adequate and result.imaging[0]["blur"] == pytest.approx(0.3)
    assert not any(each.error for each in result.imaging[0].values())
    for name, value in result.values.items():
        assert errors_off(value, getattr(model, name)) < 2.5 and value.error < 0.01


@pytest.mark.parametrize(
    ("flaw", "poor"),
    [
        ({"light": lambda x, y, s: 1 + 0.08 * x - 0.04 * y}, False),
        ({"light": lambda x, y, s: 1 - 0.2 * np.exp(-((x - 2) ** 2 + (y - 1.5) ** 2))}, True),
    ],
    ids=["slope", "shadow"],
)
def test_uneven_light_gives_no_confident_wrong_value(microscope, model, truth, flaw, poor):
    data = microscope.spoiled(truth, 300, 3, **flaw)
    result = fempol.fit(microscope.ANNULUS, model, data, free=["chi"], **START)
    assert result.adequate != poor and result.identifiable["chi"] != poor
    assert errors_off(result.values["chi"], model.chi) < 2.5
    assert poor or "uneven light" in str(result)


@pytest.mark.parametrize("wrong", [{"blur": -1}, {"glow": "much"}, {"background": np.nan}])
def test_imaging_takes_only_numbers_that_make_sense(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Imaging(**wrong)


def test_wave_pinning_is_fitted_by_name_and_the_drift_does_not_explain_it(microscope):
    pinning = fempol.Model(
        chi=0,
        k_on="0.05 + gain * mu**2 / (1 + mu**2)",
        k_off=0.5,
        membrane_diffusion=0.1,
        parameters={"gain": 1.2},
    )
    cell, start = fempol.Cell(fempol.Circle(2.5)), {"mass": 26, "rho0": "exp(x / 2 + y / 4)"}
    run = fempol.simulate(cell.mesh(0.4), pinning, t_end=14, t_eval=np.arange(15), order=3, **start)
    counts = np.random.default_rng(0).poisson(200 * run.mu.clip(0) + 50)
    data = Kymograph(run.t, run.membrane_points, counts)
    start |= {"starts": 1, "imaging": Imaging(bleaching=0, glow=0, blur=0)}
    own = fempol.fit(cell, pinning.replace(gain=1), data, free=["gain", "mass"], **start)
    drift = fempol.fit(cell, fempol.Model(membrane_diffusion=0.1), data, free=["chi"], **start)

    # With a rate that depends on μ, the mass is no mere factor of the drive.
    assert own.identifiable == {"gain": True, "mass": True} and not own.combinations
    assert errors_off(own.values["gain"], 1.2) < 2.5 and errors_off(own.values["mass"], 26) < 2.5
    assert own.model.parameters["gain"] == own.values["gain"]
    assert not drift.adequate and not drift.identifiable["chi"] and drift.aic > own.aic + 100
    table = fempol.compare_fits([drift, own])
    assert table.best == "no drift" and table.table()["plausible"] == [True, False]
    assert "poor fit" in str(table)
    twins = fempol.compare_fits({"a": own, "b": own, "c": drift})
    assert twins.best is None and "cannot tell these models apart: a, b." in str(twins)
    assert str(fempol.compare_fits([drift, drift])).startswith("None of these")
    uniform = Kymograph(data.t, data.points, np.ones(counts.shape))
    with pytest.raises(InputError, match="different data"):
        fempol.compare_fits([own, fempol.fit(cell, pinning, uniform, free="gain", **start)])


def test_from_the_pixels_of_a_moving_cell_to_its_parameters(microscope, tmp_path):
    true = fempol.Model(chi=0.9, k_off=0.7, membrane_diffusion=0.2)
    t = np.linspace(0, 8, 17)
    shapes = [fempol.Ellipse(3 - 0.04 * s, 2.1 + 0.04 * s, center=(0.15 * s - 0.6, 0)) for s in t]
    moving = fempol.MovingCell(t, [fempol.Cell(shape) for shape in shapes])
    run = fempol.simulate(
        moving, true, mass=34, rho0="exp(0.3 * x)", t_end=8, t_eval=t, accuracy=0.2, max_nodes=1500
    )
    film, masks = microscope.filmed(run, t[2:], 0.09, (76, 100), 100, 0, origin=(50, 38))

    cell = fempol.read_film(masks, axes="TYX", interval=0.5, scale=0.09)
    data = Kymograph.from_time_lapse(film, cell)
    assert data.points.shape == (*data.values.shape, 2)
    assert data.total[-1] / data.total[0] == pytest.approx(0.85, abs=0.01)
    guess = true.replace(chi=0.7, k_off=1)
    result = fempol.fit(cell, guess, data, free=["chi", "k_off"], mass=34, starts=1)
    assert result.identifiable == {"chi": True, "k_off": True}
    for name, value in result.values.items():
        assert value == pytest.approx(getattr(true, name), rel=0.15)
        assert errors_off(value, getattr(true, name)) < 3
    assert result.plot(tmp_path / "fit.png").axes[3].get_legend()

    with pytest.warns(FempolWarning, match="the cell moves"):
        Kymograph.from_time_lapse(film, cell.at(0), interval=0.5)
    with pytest.raises(InputError, match="must move together"):
        fempol.fit(cell.at(0), guess, data, free="chi", mass=34)


def test_a_drift_that_hides_behind_the_microscope_determines_nothing(microscope):
    pinning = fempol.Model(
        chi=0, k_on="0.05 + mu**2 / (1 + mu**2)", k_off=0.5, membrane_diffusion=0.05
    )
    mesh, t = microscope.ANNULUS.mesh(0.4), np.linspace(6, 30, 13)
    run = fempol.simulate(mesh, pinning, mass=26, rho0="exp(x / 2)", t_end=30, t_eval=t, order=3)
    counts = np.random.default_rng(0).poisson(200 * run.mu + 100)
    data = Kymograph(t, run.membrane_points, counts)
    drift = fempol.Model(k_off=0.5, membrane_diffusion=0.05)
    result = fempol.fit(microscope.ANNULUS, drift, data, free=["chi", "k_off"], mass=26, starts=1)
    assert result.adequate and not any(result.identifiable.values())
    assert "only through an unlikely microscope" in str(result)
    assert fempol.compare_fits([result, result]).best is None
