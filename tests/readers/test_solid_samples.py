import json

import numpy as np
import pytest
import tifffile

import fempol
from fempol import InputError, read_cell
from fempol.readers import CellFile
from fempol.shapes.surfaces import boundary_of


@pytest.fixture(scope="module")
def expected(solid_samples):
    return json.loads((solid_samples / "expected.json").read_text())


def assert_meshes_well(solid_mesh, membrane, euler):
    mesh = solid_mesh([membrane], boundary_of(membrane).radius / 5)
    assert (mesh.volume_error, mesh.area_error) == pytest.approx((0, 0), abs=0.03)
    assert mesh.euler == euler
    assert mesh.angles.min() > 20
    assert (mesh.dihedral.min(axis=0) < 10).mean() < 0.002


@pytest.mark.parametrize("name", ["plantseg_nuclei.tif", "plantseg_ovule_cells.tif"])
def test_every_label_is_read_or_refused(solid_samples, expected, name):
    facts = expected[name]
    dz, _, dx = spacing = facts["voxel_um_zyx"]
    file = CellFile(tifffile.imread(solid_samples / name), spacing=spacing)
    assert set(map(str, facts["labels_clear_of_edge"])) < set(file.labels)
    for label in file.labels:
        if facts["labels"][label]["touches_edge"]:
            with pytest.raises(InputError, match="cut by the stack's edge"):
                file.cell(label)
        else:
            voxels = facts["labels"][label]["voxels"]
            assert file.cell(label)[0].membrane.volume == pytest.approx(voxels * dz / dx, rel=0.01)


def test_a_cell_with_protrusions(solid_samples, expected, solid_mesh):
    facts = expected["fmtrack_cell_DERIVED.tif"]
    stack, spacing = (
        tifffile.imread(solid_samples / "fmtrack_cell_DERIVED.tif"),
        facts["voxel_um_zyx"],
    )
    membrane = CellFile(stack, spacing=spacing).cell("255")[0].membrane
    assert membrane.volume * spacing[2] ** 3 == pytest.approx(
        facts["labels"]["255"]["volume"], rel=0.01
    )
    reach = np.ptp(np.argwhere(stack), axis=0) + 1
    assert np.ptp(membrane.points, axis=0)[::-1] * spacing[2] / spacing == pytest.approx(
        reach, abs=2
    )
    assert_meshes_well(solid_mesh, membrane, 2)


def test_a_red_blood_cell_with_grey_edges_and_a_tunnel(solid_samples, expected, solid_mesh):
    membrane = (
        CellFile(solid_samples / "rbc_knizocyte.tif", spacing=(1, 1, 1)).cell("255")[0].membrane
    )
    voxels = expected["rbc_knizocyte.tif"]["threshold_gt_127"]["voxels"]
    assert membrane.volume == pytest.approx(voxels, rel=0.01)
    assert_meshes_well(solid_mesh, membrane, 0)


@pytest.mark.parametrize("name", ["spheremesh_cell.obj", "simucell3d_embryo_cell_metres.off"])
def test_closed_surfaces(solid_samples, expected, solid_mesh, name):
    membrane, facts = read_cell(solid_samples / name).membrane, expected[name]
    measures = membrane.volume / facts["signed_volume"], membrane.area / facts["area"]
    assert measures == pytest.approx((1, 1), rel=1e-5)
    assert_meshes_well(solid_mesh, membrane, 2)


def test_an_open_surface(solid_samples):
    with pytest.raises(InputError, match="open: 124 edges"):
        read_cell(solid_samples / "mem3dg_spine_open.ply")


def test_a_real_cell_keeps_mass_and_sign_through_a_collapse(solid_samples, assert_sound):
    cell = fempol.read_cell(solid_samples / "simucell3d_embryo_cell_metres.off").normalised()
    options = {"mass": 250, "rho0": lambda x, y, z: x > 0.5, "t_eval": np.geomspace(1e-5, 8, 40)}
    result = fempol.simulate(cell.mesh(0.5), fempol.Model(), t_end=8, **options)
    assert_sound(result)
    assert result.mu.max() > 50 * result.membrane_mass[-1] / cell.membrane_area
