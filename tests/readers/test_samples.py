"""Real files, against areas that were measured apart from this package."""

import json

import pytest

import fempol

pytestmark = pytest.mark.filterwarnings("ignore::fempol.FempolWarning")
THIN = ("neuron_binary.tif", "glial_binary.tif", "osteosarcoma_461_star.txt")


@pytest.fixture
def files(samples):
    def of(kind):
        expected = json.loads((samples / "expected.json").read_text())
        found = [
            (samples / name, facts) for name, facts in expected.items() if name.startswith(kind)
        ]
        assert found
        return found

    return of


@pytest.fixture
def assert_cell(assert_sound):
    def check(path, cell, area, run=True):
        assert cell.area == pytest.approx(area, rel=0.05 if path.name in THIN else 0.02), path
        if run:
            mesh = cell.normalised().mesh(0.15)
            assert mesh.area == pytest.approx(cell.normalised().area, rel=0.01), path
            assert_sound(fempol.simulate(mesh, fempol.Model(), mass=30, t_end=3))

    return check


@pytest.mark.parametrize("kind", ["outlines", "rois"])
def test_outlines(files, kind, assert_cell):
    for path, facts in files(kind):
        areas = [shape["area"] for shape in facts["shapes"] if shape["area"]]
        if not areas:
            with pytest.raises(fempol.InputError, match=f"{path.name}.*open line"):
                fempol.read_cells(path)
            continue
        for cell, area in zip(fempol.read_cells(path).values(), areas, strict=True):
            assert_cell(path, cell, area)


def test_masks(files, assert_cell):
    for path, facts in files("masks"):
        cells, labels = fempol.read_cells(path), facts["labels"]
        if "background_rgb" in facts:  # a cell and its nucleus, as colours
            labels = {next(iter(cells)): max(labels.values(), key=lambda label: label["pixels"])}
        assert set(cells) == set(labels)
        for number, (label, cell) in enumerate(cells.items()):
            assert_cell(
                path, cell, labels[label]["pixels"], run=len(cells) < 20 or number % 40 == 0
            )


def test_nuclei_from_a_second_mask(samples):
    nuclei = json.loads((samples / "expected.json").read_text())["masks/polarityjam_nuclei.png"]
    cells = fempol.read_cells(
        samples / "masks/polarityjam_cells.png", samples / "masks/polarityjam_nuclei.png"
    )
    for overlap in nuclei["overlap_with_cell_labels"].values():
        [(label, pixels)] = overlap.items()
        assert label == "0" or cells[label].nucleus.area == pytest.approx(pixels, rel=0.02)


def test_meshes(files, assert_sound):
    for path, facts in files("meshes"):
        mesh = fempol.read_mesh(path)
        assert mesh.area == pytest.approx(facts["area"], rel=1e-8)
        assert mesh.membrane_length == pytest.approx(facts["boundary_loop_lengths"][0], rel=1e-8)
        assert_sound(fempol.simulate(mesh, fempol.Model(), mass=40, t_end=20))
        for tag, area in facts["area_by_physical_tag"].items():
            assert fempol.read_mesh(path, cytoplasm=tag).area == pytest.approx(area, rel=1e-8)


def test_both_orders_agree_on_a_real_outline(samples):
    cell = fempol.read_cell(samples / "outlines/osteosarcoma_554_elongated.txt").normalised()
    linear, quadratic = (
        fempol.simulate(cell.mesh(size), fempol.Model(), mass=15, t_end=5, order=order)
        for size, order in ((0.05, 1), (0.15, 2))
    )
    assert quadratic.centroid[-1] == pytest.approx(linear.centroid[-1], abs=2e-3)
    assert quadratic.membrane_mass[-1] == pytest.approx(linear.membrane_mass[-1], rel=1e-3)
