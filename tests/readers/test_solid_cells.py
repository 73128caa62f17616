"""Solid cells through `read_cell` and `read_mesh`, from files as other libraries write them."""

import gzip

import gmsh
import meshio
import numpy as np
import pygmsh
import pytest
import tifffile
import trimesh

import fempol
from fempol import FempolWarning, InputError, Mesh, cli, read_cell, read_cells, read_mesh

Z, Y, X = np.mgrid[:16, :34, :40] * np.array([2, 1, 1])[:, None, None, None]
DISTANCE = np.sqrt((X - 21.2) ** 2 + (Y - 16.6) ** 2 + (Z - 15.3) ** 2)
CELL, NUCLEUS = ((radius >= DISTANCE).astype(np.uint8) for radius in (12, 6))
STEPS = (2, 1, 1)


def ball(radius):
    return 4 / 3 * np.pi * radius**3


def imagej(path, stack, axes="ZYX", **facts):
    facts = facts or {"spacing": 0.5, "unit": "um"}
    resolution = (4, 4) if "unit" in facts else None
    tifffile.imwrite(
        path, stack, imagej=True, resolution=resolution, metadata={"axes": axes} | facts
    )
    return path


def test_the_files_ratio_is_applied_and_lengths_are_pixels_times_scale(tmp_path):
    path = imagej(tmp_path / "a.tif", CELL)
    with pytest.warns(FempolWarning, match="scale=0.25 gives lengths in um"):
        assert read_cell(path).volume == pytest.approx(ball(12), rel=0.02)
    cell = read_cell(path, scale=0.25)
    assert cell.volume == pytest.approx(ball(3), rel=0.02)
    assert cell.normalised().to_source([0, 0, 0]) == pytest.approx([21.2, 16.6, 15.3], abs=0.1)
    assert read_cell(path, spacing=(4, 1, 1)).volume == pytest.approx(2 * ball(12), rel=0.02)


def test_a_ratio_without_a_unit_and_no_ratio_at_all(tmp_path):
    cell = read_cell(imagej(tmp_path / "a.tif", CELL, spacing=2))
    assert cell.volume == pytest.approx(ball(12), rel=0.02)
    with pytest.warns(FempolWarning, match="no z step"):
        cell = read_cell(imagej(tmp_path / "b.tif", CELL, loop=False))
    assert cell.volume == pytest.approx(ball(12) / 2, rel=0.02)


def ome(path):
    sizes = {
        "PhysicalSizeX": 1,
        "PhysicalSizeY": 1,
        "PhysicalSizeZ": 2000,
        "PhysicalSizeZUnit": "nm",
    }
    facts = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "cell"]}} | sizes
    tifffile.imwrite(path, np.stack([NUCLEUS, CELL]), ome=True, metadata=facts)
    return path


WAYS = {
    "OME": lambda at: read_cell(ome(at / "a.ome.tif"), nucleus_channel="dapi"),
    "ImageJ": lambda at: read_cell(
        imagej(at / "a.tif", np.stack([CELL, NUCLEUS], 1), "ZCYX"),
        None,
        None,
        0.25,
        nucleus_channel=1,
    ),
    "a second file": lambda at: read_cell(imagej(at / "a.tif", CELL), nucleus=NUCLEUS, scale=0.25),
    "unnamed channels": lambda _: read_cell(
        np.stack([CELL, NUCLEUS]), spacing=STEPS, channel=0, nucleus_channel=1
    ),
    "a cavity": lambda _: read_cell(CELL - NUCLEUS, spacing=STEPS),
    "an inner label": lambda _: read_cell(CELL + NUCLEUS, spacing=STEPS),
    "classes": lambda _: read_cell(
        5 - CELL - NUCLEUS, spacing=STEPS, values="cytoplasm=4,nucleus=3"
    ),
    "colours": lambda _: read_cell(
        np.stack([CELL, NUCLEUS, 0 * CELL], -1) * np.uint8(255), spacing=STEPS
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_nucleus(tmp_path, way):
    cell = WAYS[way](tmp_path)
    assert cell.nucleus.volume / cell.membrane.volume == pytest.approx(1 / 8, rel=0.04)
    assert cell.membrane_area**1.5 / cell.membrane.volume == pytest.approx(6 * np.pi**0.5, rel=0.02)


def test_a_film_of_volumes_is_labelled_by_frame(tmp_path):
    path = imagej(tmp_path / "a.tif", np.stack([7 * CELL, 7 * NUCLEUS]), "TZYX", spacing=2)
    volumes = {label: cell.volume for label, cell in read_cells(path).items()}
    assert volumes == pytest.approx({"7/0": ball(12), "7/1": ball(6)}, rel=0.03)


def test_whole_numbers_find_their_labels():
    cells = read_cells(21 * CELL[8])
    assert cells[21] is cells[np.int64(21)] is cells.get(21) is cells["21"]
    assert (21 in cells, 22 in cells, list(cells)) == (True, False, ["21"])
    with pytest.raises(KeyError, match=r"no cell 22.*21"):
        cells[22]


def test_what_is_no_volume_is_not_taken_for_one(tmp_path):
    film = np.stack([CELL[8]] * 6)
    assert read_cell(imagej(tmp_path / "a.tif", film, "TYX", fps=1), "1/2").area > 400
    for path, options, cause in (
        (tmp_path / "a.tif", {"spacing": STEPS}, 'axes="ZYX"'),
        (imagej(tmp_path / "b.tif", film), {}, 'frames, give axes="TYX"'),
        (film, {}, r"spacing=\(dz, dy, dx\)"),
        (CELL, {"spacing": (2, 1)}, "triple"),
        (CELL, {"spacing": (2, 0, 1)}, "positive"),
        (CELL[:, :, :25], {"spacing": STEPS}, "last column"),
        (CELL, {"spacing": STEPS, "nucleus": NUCLEUS[8]}, "of one kind"),
        (CELL, {"spacing": STEPS, "nucleus": NUCLEUS[1:]}, "different sizes"),
    ):
        with pytest.raises(InputError, match=cause):
            read_cell(path, **options)


def test_the_real_films_and_the_real_stack(solid_samples):
    assert read_cell(solid_samples / "t98g_one_cell_mask.tif", "255/3", scale=0.87).area > 0
    with pytest.raises(InputError, match="does not say whether"):
        read_cell(solid_samples / "bacteria_trpL_labels.tif")
    with pytest.warns(FempolWarning, match="under 30 voxels are passed over: 54"):
        cell = read_cell(solid_samples / "plantseg_nuclei.tif", 27, scale=0.126786)
    assert cell.volume == pytest.approx(15189 * 0.283718 * 0.126786**2, rel=0.01)


@pytest.mark.parametrize("name", ["a.stl", "a.obj.gz", "a.vtu", "a.vtk", "a.msh"])
def test_a_closed_surface_in_any_format_is_a_cell(tmp_path, name, capsys):
    outer, inner = (trimesh.creation.icosphere(2, radius) for radius in (3, 1.2))
    path = tmp_path / name.removesuffix(".gz")
    kind = "gmsh" if name == "a.msh" else None
    meshio.write_points_cells(path, outer.vertices, [("triangle", outer.faces)], file_format=kind)
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(path.read_bytes()))
    inner.export(tmp_path / "nucleus.ply")
    cell = read_cell(tmp_path / name, nucleus=tmp_path / "nucleus.ply", scale=2)
    assert cell.volume == pytest.approx(8 * (outer.volume - inner.volume), rel=1e-5)
    with pytest.raises(InputError, match="read_cell"):
        read_mesh(tmp_path / name)
    assert cli.main(["run", str(tmp_path / name), "--smoothing", "2"]) == 2
    assert "smoothing does not apply to a surface" in capsys.readouterr().err


@pytest.fixture(scope="module", params=[1, 2], ids=["linear", "quadratic"])
def two_balls(request, tmp_path_factory):
    """pygmsh's mesh of a ball with a nucleus, and the folder where Gmsh saved it."""
    folder = tmp_path_factory.mktemp("balls")
    with pygmsh.occ.Geometry() as geometry:
        geometry.characteristic_length_max = 0.55
        inner = geometry.add_ball([0, 0, 0], 1.1)
        [outer] = geometry.boolean_difference(
            geometry.add_ball([0, 0, 0], 2.3), inner, delete_other=False
        )
        geometry.add_physical(outer, "cytoplasm")
        geometry.add_physical(inner, "nucleus")
        made = geometry.generate_mesh(dim=3, order=request.param)
        for version in (2.2, 4.1):
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.write(str(folder / f"{version}.msh"))
        gmsh.write(str(folder / "a.vtk"))
    return made, folder


def test_tetrahedra_with_their_groups(two_balls):
    made, folder = two_balls
    with pytest.warns(FempolWarning, match="the nucleus is taken to be group"):
        meshes = [read_mesh(folder / "a.vtk")]
    meshes += [Mesh.from_meshio(made), read_mesh(folder / "2.2.msh"), read_mesh(folder / "4.1.msh")]
    meshes[1].write(folder / "own.msh")
    for mesh in (*meshes, read_mesh(folder / "own.msh")):
        assert mesh.volume == pytest.approx(meshes[0].volume)
        assert mesh.volume == pytest.approx(ball(2.3) - ball(1.1), rel=0.02)
        assert np.linalg.norm(mesh.membrane_points, axis=1) == pytest.approx(2.3)
    assert read_mesh(folder / "4.1.msh", cytoplasm="", nucleus="").volume > 0.97 * ball(2.3)


def test_an_imported_mesh_curves_to_its_true_boundary(two_balls):
    model = fempol.Model(chi=0.7, k_off=1.3)
    result = fempol.simulate(Mesh.from_meshio(two_balls[0]), model, mass=9, t_end=0.01, order=2)
    assert np.linalg.norm(result.membrane_points, axis=1) == pytest.approx(2.3, rel=1e-3)
