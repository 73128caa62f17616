"""Starts that run on workers, and that are kept when a fit is interrupted."""

import logging
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fempol
from fempol import InputError, Kymograph
from fempol.fitting.inference import search

CELL, START = fempol.Cell(fempol.Circle(2)), {"mass": 15, "rho0": lambda x, y: 1 + x / 3}
OPTIONS = {"free": "k_off", "starts": 2, "imaging": fempol.Imaging(0, 0, 0, 0), **START}


@pytest.fixture(scope="module")
def data():
    options = {"t_end": 2, "t_eval": np.arange(9) / 4, "order": 2, **START}
    run = fempol.simulate(CELL.mesh(0.5), fempol.Model(k_off=0.5), **options)
    counts = np.random.default_rng(0).poisson(400 * run.mu.clip(0))
    return Kymograph(run.t, run.membrane_points, counts)


@pytest.fixture(scope="module")
def alone(data):
    return fempol.fit(CELL, fempol.Model(), data, **OPTIONS)


def test_an_interrupted_fit_keeps_its_finished_start(data, alone, tmp_path, monkeypatch, caplog):
    descent, begun = vars(search)["_descent"], []

    def interrupted(problem, number):
        begun.append(number)
        if begun == [0, 1]:
            raise KeyboardInterrupt
        return descent(problem, number)

    monkeypatch.setattr(search, "_descent", interrupted)
    options = OPTIONS | {"checkpoint": tmp_path / "kept" / "fit.starts"}
    with pytest.raises(KeyboardInterrupt):
        fempol.fit(CELL, fempol.Model(), data, **options)
    with caplog.at_level(logging.INFO, "fempol"):
        resumed = fempol.fit(CELL, fempol.Model(), data, **options)
    assert begun == [0, 1, 1] and "start 1 of 2 was finished before" in caplog.text
    assert resumed.values == pytest.approx(alone.values, rel=1e-6)

    # A change inside a function makes it another fit.
    options |= {"rho0": lambda x, y: 1 + x / 3.1, "starts": 1}
    fempol.fit(CELL, fempol.Model(), data, **options)
    assert begun == [0, 1, 1, 0]


def test_a_checkpoint_never_replaces_another_file(data, tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not the checkpoint of a fit"):
        fempol.fit(CELL, fempol.Model(), data, checkpoint=path, **OPTIONS)
    assert path.read_text() == "mine"


def test_workers_give_the_same_fit(data, alone):
    shared = fempol.fit(CELL, fempol.Model(), data, workers=2, **OPTIONS)
    assert shared.values == pytest.approx(alone.values, rel=1e-9)
    assert str(pickle.loads(pickle.dumps(shared))) == str(alone)


def test_cells_share_the_workers_and_their_evidence(data, alone):
    with ThreadPoolExecutor(2) as pool:
        both = fempol.fit(
            CELL, fempol.Model(), [data] * 2, executor=pool, **OPTIONS | {"starts": 1}
        )
    one, two = alone.values["k_off"], both.values["k_off"]
    assert abs(one - two) < one.error / 2
    assert two.error == pytest.approx(one.error / np.sqrt(2), rel=0.1)
