import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import skfem
from hypothesis import HealthCheck, settings
from skfem.models import laplace

import fempol
from fempol.crosscheck.cells import BENCHMARK_CELL, PAPER
from fempol.crosscheck.ladder import describe

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of real cells, which are not part of the project."""
    folder = os.environ.get("FEMPOL_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FEMPOL_SAMPLES does not name a folder of sample cells")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def annulus():
    """The paper's annulus on a coarse mesh."""
    return fempol.Cell.annulus().mesh(0.2)


@pytest.fixture(scope="session")
def fine():
    """The paper's annulus on a fine mesh."""
    return fempol.Cell.annulus().mesh(0.05)


@pytest.fixture(scope="session")
def ellipse():
    """The benchmark's cell on a coarse mesh."""
    return BENCHMARK_CELL.mesh(0.25)


@pytest.fixture(params=PAPER, ids=describe)
def paper_model(request):
    """Each of the four models, with every parameter 1."""
    return request.param


@pytest.fixture
def odd_model(paper_model):
    """The same with no parameter equal to 1."""
    return replace(paper_model, D=1.4, chi=0.8, k_on=1.7, k_off=0.6, alpha=0.45, signal=1.3)


@pytest.fixture
def assert_sound():
    """Checks what every run with linear elements promises."""

    def check(result):
        assert np.abs(result.mass / result.mass[0] - 1).max() < 1e-12
        assert result.rho.min() >= 0
        assert result.mu.min() >= 0

    return check


@pytest.fixture
def least_edge_weight():
    """The smallest edge weight of a mesh's stiffness matrix, assembled by scikit-fem."""

    def weight(mesh):
        plain = skfem.MeshTri(mesh.points.T.copy(), mesh.triangles.T.copy())
        entries = laplace.assemble(skfem.Basis(plain, skfem.ElementTriP1())).tocoo()
        return -entries.data[entries.row != entries.col].max()

    return weight


@pytest.fixture
def python(tmp_path):
    """Runs Python with these arguments in an empty folder, and expects it to succeed."""

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run
