"""Formulas, parameters and functions in a run's folder."""

from dataclasses import replace

import numpy as np
import pytest

import fempol
from fempol import InputError, Model, Motion, load, resume, simulate
from fempol.results.storage import folder as storage

PARAMETERS = {"k0": 2, "room": 8}
FORMULAS = {"k_on": "k0 * (1 - mu / room)", "k_off": "0.7 + 0.1*x", "signal": "1 / (1 + mu / room)"}
FUNCTIONS = {
    "k_on": lambda mu, k0, room: k0 * (1 - mu / room),
    "k_off": lambda x: 0.7 + 0.1 * x,
    "signal": lambda mu, room: 1 / (1 + mu / room),
}


@pytest.mark.parametrize("accuracy", [None, 0.05])
def test_formulas_resume_alone_and_functions_when_given_again(tmp_path, accuracy):
    mesh = fempol.half_line(3, 0.3) if accuracy else fempol.Cell(fempol.Ellipse(3, 2)).mesh(0.45)
    options = {
        "mass": 0.9 if accuracy else 12,
        "t_eval": [0, 0.5],
        "accuracy": accuracy,
        "t_end": 0.5,
    }
    written, coded = (Model(parameters=PARAMETERS, **rates) for rates in (FORMULAS, FUNCTIONS))
    simulate(mesh, written, output=tmp_path / "formulas", **options)
    first = simulate(mesh, coded, output=tmp_path / "first", **options)
    load(tmp_path / "first").save(folder := tmp_path / "functions")
    assert load(tmp_path / "formulas").model == written
    assert np.array_equal(resume(folder).at().signal, first.at().signal)  # nothing is left to do

    with pytest.raises(InputError, match=r"k_on=function, k_off=function, signal=function"):
        resume(folder, 1)
    with pytest.raises(InputError, match=r"run's k_off was a Python function"):
        resume(folder, 1, **FUNCTIONS | {"k_off": None})
    with pytest.raises(InputError, match="keeps its k_on, and this is another"):
        resume(folder, 1, **FUNCTIONS | {"k_on": lambda mu: 2 * (1 - mu / 9)})
    with pytest.raises(InputError, match="Give it again"):
        simulate(mesh, load(folder).model, t_end=1)
    whole = simulate(mesh, written, **options | {"t_end": 1, "t_eval": [1]})
    for longer in (resume(tmp_path / "formulas", 1), resume(folder, 1, **FUNCTIONS)):
        assert longer.membrane_mass[-1] == pytest.approx(whole.membrane_mass[-1], rel=2e-3)


def test_a_motion_is_stored_and_a_moving_cells_signal_is_not_tabulated(tmp_path, glider):
    setup, checkpoint = glider.start([0, 1])
    model = Model(signal=lambda x, y: 1 + x * x, motion=Motion(-0.2, 0.3, True), carried=False)
    storage.create(tmp_path, replace(setup, model=model), checkpoint)
    stored = load(tmp_path).model
    assert stored.replace(signal=1) == model.replace(signal=1)
    with pytest.raises(InputError, match="signal=function"):
        resume(tmp_path)
