"""Folders of format 3 still open whole, and resume. They are never to be made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from fempol import load, resume
from fempol.results.contents.trends import centre_velocity
from fempol.results.result import run_of

FOLDERS = Path(__file__).parent / "format-3"


@pytest.mark.parametrize(
    ("name", "bound", "functions"),
    [
        ("still", 10.443743, {"signal": lambda mu: 1 / (1 + mu / 8)}),
        ("driven", 10.74209, {}),
        ("filmed", 12.740940, {}),
    ],
)
def test_format_three_opens_and_resumes(tmp_path, name, bound, functions):
    stored = load(folder := shutil.copytree(FOLDERS / name, tmp_path / "run"))
    assert (stored.t.tolist(), stored.moves) == ([0, 0.5, 1], name != "still")
    assert (stored.model.parameters, stored.remeshings > 0) == (
        {"k0": 2, "room": 8},
        name == "driven",
    )
    assert stored.membrane_mass[-1] == pytest.approx(bound)
    last = stored.at()
    edges = np.linalg.norm(np.diff(last.membrane_points[last.membrane_facets], axis=1), axis=2)
    assert np.sum(edges * last.mu[last.membrane_facets]) / 2 == pytest.approx(bound, rel=0.01)

    longer = resume(folder, 1.02, **functions)
    assert (longer.t[-1], longer.status) == (1.02, "finished")
    assert longer.mass == pytest.approx(20, rel=1e-12)
    assert longer.membrane_mass[-2:] == pytest.approx(bound, rel=0.02)
    step = 0.02 * centre_velocity(run_of(stored), -1) if stored.moves else 0
    assert longer.cell_center[-1] == pytest.approx(stored.cell_center[-1] + step, abs=0.01)
