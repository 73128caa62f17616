"""Compressed files, workbooks and arrays; and formats that are named, not read."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import trimesh
from matplotlib.figure import Figure
from PIL import Image
from scipy.io import savemat

from fempol import FempolWarning, InputError, cli, read_cell, read_cells, read_mesh
from fempol.readers.common import archives

BOX = [[0, 0], [4.5, 0], [4.5, 2], [0, 2]]
CSV = "x,y\n" + "".join(f"{x},{y}\n" for x, y in BOX)
GEOJSON = json.dumps({"type": "Polygon", "coordinates": [BOX]})
MASK = np.pad(np.ones((20, 30), "u1"), 5)


def zipped(path, **files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return path


@pytest.mark.parametrize(("name", "text"), [("csv", CSV), ("geojson", GEOJSON)])
def test_compressed_text(tmp_path, name, text):
    for suffix, module in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        (path := tmp_path / f"a.{name}.{suffix}").write_bytes(
            module.compress(text.encode("utf-16"))
        )
        assert read_cell(path).area == pytest.approx(9)
        path.write_bytes(path.read_bytes()[:-12])
        with pytest.raises(InputError, match="truncated"):
            read_cell(path)
    path = zipped(tmp_path / "a.zip", **{f"../in/a_{name}": text, "_DS-Store": "\0"})
    assert read_cell(path).area == pytest.approx(9)


def test_the_files_of_a_zip_label_their_cells(tmp_path):
    path = zipped(tmp_path / "a.zip", one_csv=CSV, two_json=GEOJSON, notes_txt="Monday")
    with pytest.warns(FempolWarning, match="notes: not read"):
        assert list(read_cells(path)) == ["one", "two"]


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_TEXT", 2_000_000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(bytes(3_000_000)))
    zipped(tmp_path / "a.xlsx", **{"xl/workbook_xml": bytes(3_000_000), "b": ""})
    for name in ("a.csv.gz", "a.xlsx"):
        with pytest.raises(InputError, match=r"limit.* 2 MB"):
            read_cell(tmp_path / name)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Traced on Monday"], [], [None, "Cell ID", "X (µm)", "Y (µm)"]]:
        book.active.append(row)
    for x, y in BOX:
        book.active.append([None, "my cell", x, y])
    book.create_sheet("Empty")
    book.save(path := tmp_path / "a.xlsx")
    assert read_cell(path, "my cell").area == pytest.approx(9)
    second = book.create_sheet("Tuesday")
    for x, y in BOX:
        second.append([2 * x, y])
    book.save(path)
    areas = {label: cell.area for label, cell in read_cells(path).items()}
    assert areas == pytest.approx({"Sheet/my cell": 9, "Tuesday": 18})


@pytest.mark.parametrize("plain", [0, 1], ids=["only formulas", "the first row is numbers"])
def test_formulas_whose_values_were_never_saved(tmp_path, plain):
    book = openpyxl.Workbook()
    for row in [["x", "y"], *BOX[:plain], *([f"={x}", f"={y}"] for x, y in BOX[plain:])]:
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="formulas have no saved values; open it in Excel"):
        read_cell(path)
    for k, (x, y) in enumerate(BOX, 2):
        book.active[f"A{k}"], book.active[f"B{k}"], book.active[f"C{k}"] = x, y, f"=A{k}+B{k}"
    book.active["C1"] = "sum"
    book.save(path)
    with pytest.warns(FempolWarning, match="formulas"):
        assert read_cell(path).area == pytest.approx(9)


def test_arrays(tmp_path):
    for array, area in [
        (MASK, 600),
        (MASK > 0, 600),
        (np.asfortranarray(MASK, ">f4"), 600),
        (BOX, 9),
    ]:
        np.save(tmp_path / "a.npy", array)
        np.savez_compressed(tmp_path / "a.npz", array)
        for source in (tmp_path / "a.npy", tmp_path / "a.npz", np.array(array)):
            assert read_cell(source).area == pytest.approx(area, rel=0.01)
    with pytest.raises(InputError, match=r"the array: .* shape \(5,\)"):
        read_cell(np.arange(5))


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_an_image_as_text(tmp_path, separator):
    np.savetxt(path := tmp_path / "a.txt", MASK, delimiter=separator)
    assert read_cell(path).area == pytest.approx(600, rel=0.01)
    np.savetxt(path, np.random.default_rng(0).poisson(30 + 50 * MASK), "%d", separator)
    with pytest.raises(InputError, match="photograph"):
        read_cell(path)


def tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"), io.BytesIO())


WRITERS = {
    "a_seg.npy": ("pickle", lambda path: np.save(path, {"masks": MASK})),
    "a.pkl": ("pickle", lambda path: path.write_bytes(pickle.dumps(BOX))),
    "a.mat": ("MATLAB", lambda path: savemat(path, {"mask": MASK})),
    "a.data": ("HDF5", lambda path: h5py.File(path, "w").close()),
    "a.tar.gz": ("tar", tar),
    "a.svg": ("SVG", lambda path: Figure().savefig(path)),
    "a.pdf": ("PDF", lambda path: Figure().savefig(path)),
    "jpeg.png": ("JPEG", lambda path: Image.fromarray(MASK).save(path, "JPEG")),
    "a.bmp": ("BMP", lambda path: Image.fromarray(MASK).save(path)),
    "a.ods": ("OpenDocument", lambda path: zipped(path, mimetype="a", content_xml="b")),
    "a.xml": ("XML", lambda path: path.write_text('<rois>\n<point x="1" y="2"/></rois>')),
    "a.json": ("COCO", lambda path: path.write_text('{"images": [], "annotations": []}')),
    "list.json": ("not GeoJSON", lambda path: path.write_text(json.dumps(BOX))),
    "a.glb": ("glTF.*PLY", lambda path: trimesh.creation.box().export(path)),
    "amira.txt": ("Amira", lambda path: path.write_text("# HyperSurface 0.1 ASCII\n1 2 3")),
    "a.QCONF": ("QuimP.*snQP", lambda path: path.write_text('{"className": "DataContainer"}')),
    "a.geo": ("Gmsh", lambda path: path.write_text("Point(1) = {0, 0, 0};")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_sound_file_of_another_format_is_named(tmp_path, name):
    word, write = WRITERS[name]
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{word}") as caught:
        read_cell(tmp_path / name)
    assert "; " in str(caught.value)
    assert "damaged" not in str(caught.value)
    with pytest.raises(InputError, match=name):
        read_mesh(tmp_path / name)


def test_the_options_are_flags_and_keys(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", np.stack([0 * MASK, 1 - MASK]))
    flags = ["--axes", "CYX", "--channel", "1", "--background", "1", "--size", "3"]
    assert cli.main(["mesh", "a.npy", *flags]) == 0
    (tmp_path / "b.csv").write_text(CSV.replace("x,y", "u,v"))
    (tmp_path / "b.toml").write_text(
        '[cell]\nfile = "b.csv"\ncolumns = ["v", "u"]\n[mesh]\nsize = 1'
    )
    assert cli.main(["mesh", "b.toml"]) == 0
    assert read_mesh("a.msh").area == pytest.approx(600, rel=0.01)
    assert read_mesh("b.msh").points.max(axis=0) == pytest.approx([2, 4.5])
