"""Stored runs of the moving solver, through its remeshings."""

import multiprocessing
import os
import signal

import numpy as np
import pytest

from fempol import (
    Cell,
    Circle,
    Ellipse,
    Model,
    Motion,
    MovingCell,
    SolverError,
    load,
    resume,
    simulate,
)
from fempol.results.contents.trends import centre_velocity
from fempol.results.result import run_of
from fempol.results.storage import folder as storage
from fempol.transient import recorder

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
MODEL = Model(D=1.3, alpha=0.3, membrane_diffusion=0.3)


def crawling(**options):
    mesh, model = Cell(Circle(2.5)).mesh(0.5), MODEL.replace(motion=Motion(0.3, 0.3, True))
    options = {"t_end": 6, "t_eval": np.linspace(0, 6, 13)} | options
    return simulate(mesh, model, mass=40, rho0="exp(x/2)", rtol=1e-3, **options)


def killed_while_remeshing(folder, where):
    """Dies at the second remeshing: before its mesh is stored, or before its checkpoint is."""
    recorder.INTERVAL = recorder.PATIENCE = 0
    owner, name = {"mesh": (recorder, "encode_block"), "checkpoint": (storage, "write_checkpoint")}[
        where
    ]
    function, begin, count = getattr(owner, name), recorder.Recorder.begin_segment, []

    def counting(*arguments):
        count.append(begin(*arguments))

    def dying(*arguments):
        return os.kill(os.getpid(), signal.SIGKILL) if len(count) == 2 else function(*arguments)

    recorder.Recorder.begin_segment = counting
    setattr(owner, name, dying)
    crawling(output=folder)


@pytest.fixture(scope="module")
def whole():
    return crawling()


@pytest.mark.parametrize("where", ["mesh", "checkpoint"])
def test_a_kill_during_a_remeshing_loses_nothing(tmp_path, whole, where):
    fork = multiprocessing.get_context("fork")
    (process := fork.Process(target=killed_while_remeshing, args=(tmp_path, where))).start()
    process.join()
    part = load(tmp_path)
    assert (process.exitcode, part.status, part.remeshings) == (-signal.SIGKILL, "unfinished", 1)
    resumed = resume(tmp_path)
    assert len(part.t) > 1
    for t in part.t:
        assert np.array_equal(resumed.at(t).rho, whole.at(t).rho)
    assert np.array_equal(resumed.t, whole.t)
    assert resumed.mass_drift < 1e-12
    assert resumed.cell_center == pytest.approx(whole.cell_center, abs=0.05)


def test_the_velocity_from_the_edge_is_that_of_the_track():
    times = np.linspace(0, 2, 5)
    film = MovingCell(times, [Cell(Ellipse(3 - t / 3, 2, center=(t, -t / 2))) for t in times])
    result = simulate(film, MODEL, mass=5, t_end=2, t_eval=[0, 1], accuracy=0.2)
    assert centre_velocity(run_of(result), -1) == pytest.approx([1, -0.5], rel=0.01)
    assert "the cell's speed is 1.1" in str(result)


def test_a_run_that_ends_early_gets_frames_on_all_its_meshes(tmp_path):
    mesh = Cell(Ellipse(3, 2), Circle(0.7)).mesh(0.5)
    model, options = (
        MODEL.replace(motion=Motion(-0.3, 0.1)),
        {"mass": 9, "t_end": 300, "rtol": 1e-3},
    )

    def collided(**more):
        with pytest.raises(SolverError, match="nucleus") as caught:
            simulate(mesh, model, **options, **more)
        return caught.value.result

    collided(output=tmp_path)
    stored = load(tmp_path)
    assert (stored.status, len(stored.t) > 40, stored.remeshings > 0) == ("collided", True, True)
    asked = collided(t_eval=stored.t[:-1])
    for t in stored.t:
        assert stored.at(t).points == pytest.approx(asked.at(t).points, abs=1e-9)
        assert stored.at(t).rho == pytest.approx(asked.at(t).rho, rel=1e-9)
