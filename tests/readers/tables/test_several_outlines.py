"""Points that trace several loops never become one cell in silence."""

import warnings

import numpy as np
import pytest

from fempol import FempolWarning, InputError, Outline, read_cell, read_cells


def circle(x, y, radius, count=40, start=0.0, turn=1):
    angle = start + turn * np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)])


def rows(points, *before):
    return [",".join([*map(str, before), f"{x:.4f}", f"{y:.4f}"]) for x, y in points]


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="cells.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / name

    return save


def radii(cells):
    return {label: round(np.sqrt(cell.area / np.pi)) for label, cell in cells.items()}


FIRST = circle(0, 0, 30)
SECONDS = {
    "apart": circle(100, 0, 20),
    "above": circle(0, 100, 20),
    "overlapping": circle(25, 5, 20, start=2),
    "inside": circle(0, 0, 20),
    "small and backwards": circle(-5, 0, 6, turn=-1),
    "the same": FIRST,
    "moved a little": circle(0.5, 0.2, 30),
}


@pytest.mark.parametrize("second", SECONDS)
def test_whatever_parts_two_loops_is_used(saved, second):
    a, b = FIRST, SECONDS[second]
    sizes = [30, round(np.ptp(b[:, 0]) / 2)]
    closed = [np.vstack([ring, ring[:1]]) for ring in (a, b)]
    for labels, lines in [
        (["7/p", "7/q"], ["cell,Versuch,x,y", *rows(a, 7, "p"), *rows(b, 7, "q")]),
        (["1", "2"], [*rows(a), "", *rows(b)]),
        (["1", "2"], ["x,y", *rows(a), "x,y", *rows(b)]),
        (["1", "2"], [*rows(a), "# next", *rows(b)]),
        (["7/1", "7/2"], ["cell,x,y", *rows(closed[0], 7), *rows(closed[1], 7)]),
    ]:
        if second != "moved a little" or labels != ["7/1", "7/2"]:
            assert radii(read_cells(saved(*lines))) == dict(zip(labels, sizes, strict=True))


@pytest.mark.parametrize("start", [0, 1.5, 3, 4.5])
@pytest.mark.parametrize("second", SECONDS)
def test_loops_that_nothing_parts_are_refused_or_said(saved, second, start):
    points = np.vstack([circle(0, 0, 30, start=start), SECONDS[second]])
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((InputError, FempolWarning), match="loop"),
    ):
        read_cell(saved(*rows(points)))


def test_an_outline_of_two_loops():
    with pytest.raises(InputError, match="several loops"):
        Outline(np.vstack([FIRST, SECONDS["inside"]]))


def test_one_outline_is_not_cut_where_a_column_changes_or_a_line_is_blank(saved):
    path = saved("cell,side,x,y", *rows(FIRST[:20], 7, "front"), *rows(FIRST[20:], 7, "back"))
    assert radii(read_cells(path)) == {"7": 30}
    for k in range(1, 40):
        assert radii(read_cells(saved(*rows(FIRST[:k]), "", *rows(FIRST[k:])))) == {"1": 30}


def test_nuclei_are_paired_within_their_frame(saved):
    def lines(name, sizes, *label):
        return [
            r for t, size in enumerate(sizes) for r in rows(circle(0, 0, size), t, name, *label)
        ]

    header = "timepoint,cell_id,x,y"
    cells = saved(header, *lines("a", (30, 31)))
    nuclei = saved(header, *lines("n", (12, 9)), name="nuclei.csv")
    both = saved(
        "timepoint,cell_id,part,x,y",
        *lines("a", (12, 9), "Nucleus"),
        *lines("a", (30, 31), "membrane"),
        name="both.csv",
    )
    for found in (read_cells(cells, nuclei), read_cells(both)):
        assert radii({label: cell.nucleus for label, cell in found.items()}) == {
            "a/0": 12,
            "a/1": 9,
        }


def test_columns_settle_a_table(saved):
    lines = [*rows(FIRST, 5, 1, 0.5), *rows(SECONDS["apart"], 5, 2, 0.7)]
    with pytest.raises(InputError, match="columns="):
        read_cells(saved(*lines))
    assert radii(read_cells(saved(*lines), columns=[4, 5, 2])) == {"1": 30, "2": 20}
    path = saved("Plate 5", "plate,track,score,u (µm),v (µm)", *lines)
    assert radii(read_cells(path, columns="u, v, plate, track")) == {"5/1": 30, "5/2": 20}
    with pytest.raises(InputError, match="did you mean 'track'"):
        read_cells(path, columns="u,v,trak")
    with pytest.raises(InputError, match="background does not apply to a table"):
        read_cells(path, columns="u,v,track", background=0)


@pytest.mark.parametrize("header", [[], ["x,y"], ["#Node Position,X-coord,Y-coord,Ch1_x,Ch1_y"]])
def test_blocks_that_begin_with_their_count_of_points(saved, header):
    def block(ring):
        wide = [f"0.5,{row},-2,-2" for row in rows(ring)]
        return [str(len(ring)), *(wide if "Ch1" in "".join(header) else rows(ring))]

    lines = [*header, *block(FIRST), *block(circle(1, 0, 28, count=33))]
    assert radii(read_cells(saved(*lines))) == {"1": 30, "2": 28}
    with pytest.raises(InputError, match="announces 33 points, but 31 follow"):
        read_cells(saved(*lines[:-2]))


@pytest.mark.parametrize("title", ["", "# time, x and y in turn", "time X_0 Y_0 X_1 Y_1 X_2 Y_2"])
def test_rows_that_begin_with_their_time(saved, title):
    contours = [(t, circle(t, 9, 20 + t, count=30 + t).ravel()) for t in range(18)]
    lines = [" ".join(map(str, [t / 4, *numbers])) for t, numbers in contours]
    assert list(radii(read_cells(saved(title, *lines))).values()) == list(range(20, 38))


def test_rows_that_lost_their_last_number_do_not_begin_with_times(saved):
    lines = [",".join(map(str, circle(90 * k, 50, 20).ravel()[:-1])) for k in range(3)]
    with pytest.raises(InputError, match="odd count"):
        read_cells(saved(*lines))


def test_joined_tables_must_have_their_columns_in_one_order(saved):
    with pytest.raises(InputError, match="another order"):
        read_cells(saved("x,y", *rows(FIRST), "y,x", *rows(SECONDS["apart"])))


def test_the_corners_of_a_chain_of_pixels_may_close_with_a_long_side(saved):
    sides = [(1, 1), (0, 1), (1, 1), (1, 0), (1, 1), (2, 0), (1, 1), (1, 0), (1, -1), (1, 0)]
    points = np.cumsum([(0, 0), *sides, (1, -1), (0, -1), (1, -1), (1, 0), (0, -1)], axis=0)
    assert points[-1].tolist() == [13, 0]
    assert read_cell(saved(*rows(points)), smoothing=0).area == pytest.approx(42.5, abs=3)
    full = np.cumsum([(0, 1)] * 9 + [(1, 0)] * 20 + [(0, -1)] * 8, axis=0)
    with pytest.raises(InputError, match="open line"):
        read_cell(saved(*rows(full)))
