import numpy as np
import pytest

from fempol import FempolWarning, InputError, read_cell, read_cells
from fempol.readers.common import source

POINTS = np.array([[10.5, 2.25], [1210.75, 3], [1300, 800.5], [600.25, 1100], [-20.5, 700.125]])


def lines(separator=",", decimal=".", points=POINTS):
    return [
        separator.join(f"{value:.10g}".replace(".", decimal) for value in row) for row in points
    ]


def text(rows, end="\n"):
    return end.join(rows) + end


@pytest.fixture
def saved(tmp_path):
    def save(content, name="cell.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


FORMS = {
    "plain": text(lines()),
    "header": text(["x,y", *lines()]),
    "other names": text(["left,up", *lines()]),
    "units": text(["X (µm)\tY (µm)", *lines("\t")]),
    "units between spaces": text(["x [px] y [px]", *lines(" ")]),
    "swapped": text(["Y,X", *lines(points=POINTS[:, ::-1])]),
    "savetxt": text(["# y x", *(f"{y:.18e} {x:.18e}" for x, y in POINTS)]),
    "aligned": text([f"  {row}  " for row in lines("    ")]),
    "pipes": text(lines(" | ")),
    "decimal commas": text(["sep=;", "x;y", *lines(";", ",")]),
    "decimal commas, spaces": text(lines(" ", ",")),
    "decimal commas, quoted": text([f'"{row}"' for row in lines('","', ",")]),
    "thousands": text([f"{x:,.2f}\t{y:,.3f}" for x, y in POINTS]),
    "title": text(["Cell 3 of plate 7", "", "x y", *lines(" ")]),
    "title without header": text(["Cell 3 of plate 7", *lines(" ")]),
    "title that names the axes": text(["Outline in x and y, as traced", *lines(" ")]),
    "row of units": text(["x,y", "µm,µm", *lines()]),
    "two files joined": text(["x,y", *lines()[:2], "x,y", *lines()[2:]]),
    "blanks and comments": text([*lines()[:2], "", ",", "# 1,2", *lines()[2:], "end"]),
    "padded": text([f",{row},," for row in ["x,y", *lines()]]),
    "ImageJ results": text([" ,X,Y", *(f"{i},{row}" for i, row in enumerate(lines(), 1))]),
    "row numbers": text([f"{i},{row}" for i, row in enumerate(lines())]),
    "R": text(['"x" "y"', *(f'"{i}" {row}' for i, row in enumerate(lines(" "), 1))]),
    "flat z": text(["x,y,z", *(f"{row},4" for row in lines())]),
    "true minus": text(lines()).replace("-", "−"),
    "old Mac": text(lines(), "\r"),
    "Windows-1252": text(["x (µm);y (µm)", *lines(";", ",")], "\r\n").encode("cp1252"),
    **{
        code: text(["x,y", *lines()], "\r\n").encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cell(saved, form):
    cell = read_cell(saved(FORMS[form], "CELL.CSV"))
    assert cell.membrane.points == pytest.approx(POINTS)


def test_scale(saved):
    x, y = POINTS.T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert read_cell(saved(FORMS["plain"]), scale=0.1).area == pytest.approx(area / 100)


def test_a_long_table_with_one_bad_cell(saved):
    rows = [
        f"{i},{name},{row},ok"
        for name, size in (("=a", 1), ("b", 2))
        for i, row in enumerate(lines(points=size * POINTS))
    ]
    path = saved(text(["id,Cell_ID,vertex_x,vertex_y,note", *rows, "9,c,1,oops,", "9,c,2,3,"]))
    with pytest.warns(FempolWarning, match="cell c: line 12: 'oops'"):
        cells = read_cells(path)
    assert list(cells) == ["=a", "b"]
    assert cells["b"].area == pytest.approx(4 * cells["=a"].area)
    assert read_cell(path, label="b").area == cells["b"].area
    with pytest.raises(InputError, match="choose one by its label: =a, b, c"):
        read_cell(path)
    with pytest.raises(InputError, match="no cell 'd'"):
        read_cell(path, label="d")


def test_a_guessed_code_page_is_said(saved):
    content = text(["cell,x,y", *(f"café,{row}" for row in lines())]).encode("cp1252")
    with pytest.warns(FempolWarning, match="Windows-1252"):
        assert list(read_cells(saved(content))) == ["café"]


def test_frames_of_one_cell_are_kept_apart(saved):
    rows = [f"7,{frame},{row}" for frame in (0, 1) for row in lines()]
    assert list(read_cells(saved(text(["cell,frame,x,y", *rows])))) == ["7/0", "7/1"]


def test_napari(saved):
    box = [(0, 0), (0, 8), (4, 8), (4, 0)]
    shapes = enumerate(["polygon", "ellipse", "path"])
    rows = [f"{i},{kind},{k},5,{y},{x}" for i, kind in shapes for k, (y, x) in enumerate(box)]
    with pytest.warns(FempolWarning, match="2: an open line"):
        cells = read_cells(
            saved(text(["index,shape-type,vertex-index,axis-0,axis-1,axis-2", *rows]))
        )
    assert cells["0"].membrane.points.max(axis=0).tolist() == [8, 4]
    assert cells["0"].y_down
    assert cells["1"].area == pytest.approx(8 * np.pi)


def test_cellpose(saved):
    cells = read_cells(saved("0,0,4,0,4,3\n0,0,5,0,5,5,0,5\n"))
    assert {label: cell.area for label, cell in cells.items()} == pytest.approx({"1": 6, "2": 25})


ARC = np.exp(1j * np.linspace(0, 3, 40)).view(float).reshape(-1, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("hello\nworld\n", "no rows of coordinates"),
        (b"\x89\x01\x02\x03" * 9, "binary"),
        (text(lines(" ", points=ARC)), "open line"),
        (text([*lines(), "17"]), "line 6 .* truncated"),
        (text(["x,y", *lines(), "17,"]), "line 7: a coordinate is missing"),
        (text(["3,nan", *lines()]), "line 1: 'nan'"),
        (text(["nan,3", *lines()]), "line 1: 'nan'"),
        (text(["x,y", "about 3,4", *lines()]), "line 2: 'about 3'"),
        (text(["x,y", ",4", *lines()]), "line 2: a coordinate is missing"),
        (text([*lines()[:2], "#DIV/0!,4", *lines()[2:]]), "line 3: '#DIV/0!'"),
        (text([*lines(), "nan,nan"]), "line 6: 'nan'"),
        ("1,5,2,5\n7,5,2,5\n4,5,9,5\n", "ambiguous"),
        ("x,y\n1,5,2,5\n7,5,2,5\n4,5,9,5\n", "ambiguous"),
        ("0\t0\n1,200\t0\n900\t800\n", "line 2: 1,200 is ambiguous"),
        ("0;0\n4.5;0\n3;2,5\n", "one decimal mark"),
        ("x_a,x_b,y\n0,0,0\n4,1,0\n3,2,2\n", "could both be x"),
        ("x,y,z\n0,0,0\n4,0,1\n3,2,2\n", "3D"),
        ("0 0 5\n4 0 1\n3 2 7\n", "3D"),
        ("0,0\n2,2\n2,0\n0,2\n", "figure of eight"),
        ("0,0,4,0,4,3,1\n", "odd count"),
        (text(",".join(map(str, row)) for row in ARC.T).replace("1.0", "about 1", 1), "'about 1'"),
    ],
)
def test_a_bad_table_names_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=rf"cell\.csv.*{cause}"):
        read_cell(saved(content))


def test_missing_and_oversized_files(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_cell(tmp_path / "none.txt")
    monkeypatch.setattr(source, "MAX_TEXT", 20)
    with pytest.raises(InputError, match="limit"):
        read_cell(saved(FORMS["plain"]))
