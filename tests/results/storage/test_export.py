from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import fempol


@pytest.mark.parametrize(
    ("domain", "order"), [("ellipse", 1), ("ellipse", 2), ("strip", 1), ("line", 1)]
)
def test_exports_read_back(tmp_path, monkeypatch, ellipse, domain, order):
    mesh = {"ellipse": ellipse, "strip": fempol.strip(2, 4, 0.4), "line": fempol.half_line(3, 0.1)}[
        domain
    ]
    result = fempol.simulate(
        mesh, fempol.Model(), mass=3, t_end=1, t_eval=[0, 1 / 3, 1], order=order
    )
    folder = tmp_path / "R&D <é> ü"
    monkeypatch.chdir(tmp_path)
    result.export(folder.name)
    assert list(tmp_path.iterdir()) == [folder]
    monkeypatch.chdir("/")

    entries = list(ElementTree.parse(folder / "run.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries[::2]] == result.t.tolist()
    bulk, membrane = (meshio.read(folder / entry.get("file")) for entry in entries[2:4])
    count, dimension = result.points.shape
    assert np.array_equal(bulk.points[:count, :dimension], result.points)
    assert np.array_equal(bulk.point_data["rho"][:count], result.rho[1])
    assert np.array_equal(bulk.point_data["c"][:count], result.c[1])
    assert np.array_equal(membrane.point_data["mu"][: result.mu.shape[1]], result.mu[1])
    if dimension == 2:
        assert fempol.Mesh.from_meshio(bulk).area == pytest.approx(mesh.area, rel=1e-3)
        ends = membrane.points[membrane.cells[0].data]
        assert np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum() == pytest.approx(
            mesh.membrane_length, rel=1e-3
        )

    series, along = (
        np.genfromtxt(folder / n, delimiter=",", names=True) for n in ("series.csv", "membrane.csv")
    )
    assert np.array_equal(series["membrane_mass"], result.membrane_mass)
    assert np.array_equal(along["mu"], result.mu.ravel())
