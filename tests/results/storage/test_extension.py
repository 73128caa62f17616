"""A finished run with an accuracy stays whole until the longer one is."""

import multiprocessing
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import fempol
from fempol import Model, load, resume, simulate
from fempol.results.storage import folder as storage

OPTIONS = {"mass": 0.9, "accuracy": 0.02, "t_eval": [0, 0.5, 1]}


@pytest.fixture
def folder(tmp_path):
    simulate(fempol.half_line(3, 0.3), Model(D=1.3), t_end=1, output=tmp_path / "run", **OPTIONS)
    return tmp_path / "run"


def is_same(one, other):
    return str(one) == str(other) and np.array_equal(one.rho, other.rho)


def extend_until_killed(folder, renames):
    replace, left = Path.replace, iter(range(renames, -1, -1))

    def dying(old, new):
        if not next(left):
            os.kill(os.getpid(), signal.SIGKILL)
        replace(old, new)

    Path.replace = dying
    resume(folder, 2)


def killed(folder, renames):
    """A copy of the folder whose extension was killed after so many renames; None if it ended."""
    copy = shutil.copytree(folder, folder.with_name(str(renames)))
    fork = multiprocessing.get_context("fork")
    (process := fork.Process(target=extend_until_killed, args=(copy, renames))).start()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return copy if process.exitcode else None


pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def test_a_kill_leaves_the_old_run_or_the_new_one(folder):
    old, new = load(folder), resume(shutil.copytree(folder, folder.with_name("whole")), 2)
    assert (old.converged, new.converged, new.t[-1]) == (True, True, 2)
    ends = []
    while copy := killed(folder, 5 * len(ends)):
        ends.append((found := load(copy)).t[-1])
        assert is_same(found, old if ends[-1] == 1 else new)
        assert resume(copy, 2).membrane_mass == pytest.approx(new.membrane_mass, rel=1e-3)
        assert (load(copy).converged, load(copy).t[-1]) == (True, 2)
        assert not (copy / storage.EXTENSION).exists()
    assert (ends[0], ends[-1], ends) == (1, 2, sorted(ends))


def test_an_interrupted_extension_is_taken_up_unless_another_run_is_wanted(folder):
    first, second, third = (killed(folder, renames) for renames in (17, 18, 19))
    assert resume(first).t[-1] == 2
    assert (resume(second, 1).t[-1], resume(second, 1.5).t[-1], resume(second).t[-1]) == (
        1,
        1.5,
        1.5,
    )
    simulate(fempol.half_line(3, 0.3), Model(), t_end=0.1, output=third, overwrite=True)
    assert resume(third).t[-1] == 0.1
