import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
import skfem
from hypothesis import HealthCheck, settings
from skfem.models import laplace

import fempol
from fempol.crosscheck.cells import BENCHMARK_CELL, PAPER
from fempol.crosscheck.ladder import describe
from fempol.mesh.making.tetrahedra import tetrahedralise
from fempol.shapes.surfaces import boundary_of
from fempol.threads import one_blas_thread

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


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Each core has a process of tests, from which idle BLAS threads would only take time."""
    with one_blas_thread():
        yield


def _folder(variable):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"{variable} does not name a folder of sample cells")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def samples():
    """The folder of real cells, which are not part of the project."""
    return _folder("FEMPOL_SAMPLES")


@pytest.fixture(scope="session")
def solid_samples():
    """The same for real stacks and surfaces."""
    return _folder("FEMPOL_SOLID_SAMPLES")


@pytest.fixture(scope="session")
def films():
    """The same for real films."""
    return _folder("FEMPOL_FILMS")


@pytest.fixture(scope="session")
def torus():
    """Makes the points and triangles of a torus around the z axis."""

    def make(major, minor, around=48, across=24):
        i, j = np.mgrid[:around, :across].reshape(2, -1)
        u, v = 2 * np.pi * i / around, 2 * np.pi * j / across
        r = major + minor * np.cos(v)
        a, b, c, d = (
            (i + di) % around * across + (j + dj) % across
            for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
        )
        points = np.column_stack([r * np.cos(u), r * np.sin(u), minor * np.sin(v)])
        return points, np.column_stack([a, b, c, a, c, d]).reshape(-1, 3)

    return make


@pytest.fixture(scope="session")
def annulus():
    """The paper's annulus on a coarse mesh."""
    return fempol.Cell.annulus().mesh(0.2)


@pytest.fixture(scope="session")
def fine():
    """The paper's annulus on a mesh of the default size."""
    return fempol.Cell.annulus().mesh(0.1)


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


@pytest.fixture(scope="session")
def solid_mesh():
    """Meshes closed surfaces, checks what every such mesh promises, and measures it."""

    def angle(a, b):
        return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1)))

    def make(surfaces, size, membrane_size=None):
        views = [boundary_of(surface) for surface in surfaces]
        points, tetrahedra = tetrahedralise(views, size, membrane_size)
        spans = points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]
        assert np.linalg.det(spans).min() > 0
        plain = skfem.MeshTet(points.T.copy(), tetrahedra.T.copy())
        outer, nodes = plain.boundary_facets(), plain.boundary_nodes()
        assert np.bincount(plain.f2t[0, outer]).max() == 1
        assert np.array_equal(nodes, np.arange(len(nodes)))
        off = [np.abs(view.project(points[nodes]) - points[nodes]).max(axis=1) for view in views]
        assert np.min(off, axis=0).max() < 1e-12 * np.abs(points).max()

        corners = points[plain.facets[:, outer].T]
        onwards, backwards = (np.roll(corners, k, axis=1) - corners for k in (-1, 1))
        angles = angle(onwards, backwards)
        facing = np.sort([np.roll(plain.facets[:, outer].T, k, axis=1).ravel() for k in (-1, 1)], 0)
        assert angles.ravel()[np.lexsort(facing)].reshape(-1, 2).sum(axis=1).max() < 180.001
        slopes = np.linalg.inv(spans).transpose(2, 0, 1)
        slopes = [-slopes.sum(axis=0), *slopes]
        area = np.linalg.norm(np.cross(onwards[:, 0], backwards[:, 0]), axis=1).sum() / 2
        volume = surfaces[0].volume - sum(surface.volume for surface in surfaces[1:])
        return SimpleNamespace(
            points=points,
            volume_error=np.linalg.det(spans).sum() / 6 / volume - 1,
            area_error=area / sum(surface.area for surface in surfaces) - 1,
            euler=len(nodes) - len(outer) / 2,
            angles=angles,
            dihedral=np.array([angle(a, -b) for a, b in combinations(slopes, 2)]),
            lengths=np.linalg.norm(onwards, axis=2).mean(axis=1),
            middles=corners.mean(axis=1),
        )

    return make
