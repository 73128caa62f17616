"""An ensemble keeps the seeds that finished, whatever becomes of the others."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fempol import Cell, Ellipse, FempolWarning, InputError, Model, SolverError, ensemble
from fempol.cli import main
from fempol.studies import ensembles

RUN = {"mass": 35, "t_end": 20, "seeds": 4}


@pytest.fixture(scope="module")
def whole():
    return ensemble(Cell(Ellipse(3.2, 2)).mesh(0.4), Model(), **RUN)


@pytest.fixture
def failing(monkeypatch):
    """Makes the runs of some seeds raise."""
    simulate = ensembles.simulate

    def arrange(errors):
        def run(*arguments, seed, **options):
            if seed in errors:
                raise errors[seed]
            return simulate(*arguments, seed=seed, **options)

        monkeypatch.setattr(ensembles, "simulate", run)

    return arrange


@pytest.mark.parametrize("threads", [False, True])
def test_failed_seeds_are_counted_apart(whole, failing, threads):
    failing({0: SolverError("the steps shrank"), 2: InputError("k_on is negative")})
    with ThreadPoolExecutor(2) as pool, pytest.warns(FempolWarning, match="2 of 4 seeds gave NO"):
        found = ensemble(whole.mesh, Model(), executor=pool if threads else None, **RUN)
    assert found.failures == {0: "the steps shrank", 2: "k_on is negative"}
    assert found.failed.tolist() == [True, False, True, False]
    kept = whole.polarisation_times[1::2]
    assert np.array_equal(found.polarisation_times[1::2], kept, equal_nan=True)
    assert found.polarised_share == np.isfinite(kept).mean() > 0
    assert "of 2 finished seeds polarised" in str(found)


def test_ctrl_c_keeps_the_finished_seeds_and_the_command_writes_them(failing, tmp_path, capsys):
    failing({2: KeyboardInterrupt()})
    assert main(f"run --shape ellipse --size 0.4 --seeds 4 -o {tmp_path}".split()) == 130
    rows = list(csv.DictReader((tmp_path / "seeds.csv").read_text().splitlines()))
    assert [row["reason"] for row in rows] == ["", ""] + ["it was interrupted"] * 2
    assert [float(row["polarisation_time"]) > 0 for row in rows] == [True, True, False, False]
    assert "2 of 2 finished seeds polarised" in capsys.readouterr().out


def test_a_failed_seed_is_not_called_unconverged(whole, failing):
    failing({1: MemoryError("no room")})
    with pytest.warns(FempolWarning, match="MemoryError: no room"):
        found = ensemble(whole.mesh, Model(), mass=5, t_end=0.1, seeds=2, accuracy=0.3)
    assert found.converged.tolist() == [True, False]
    assert "NOT converge" not in str(found)


def test_without_any_answer_the_error_is_raised(whole, failing):
    with pytest.raises(InputError, match="mass must be positive"):
        ensemble(whole.mesh, Model(), **RUN | {"mass": -1})
    failing({0: SolverError("the steps shrank"), 1: KeyboardInterrupt()})
    with pytest.raises(SolverError, match="seed 0 failed: the steps shrank"):
        ensemble(whole.mesh, Model(), **RUN | {"seeds": 1})
    with pytest.raises(KeyboardInterrupt):
        ensemble(whole.mesh, Model(), **RUN)
