"""Small files of the kinds that users' tools write, against their known areas."""

import json
import runpy
from pathlib import Path

import pytest

from fempol import InputError, read_cells, read_mesh

pytestmark = pytest.mark.filterwarnings("ignore::fempol.FempolWarning")
FOLDER = Path(__file__).parent / "faults"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
SETTLED = {  # those that are refused, and the options that their messages name
    "local_and_global.csv": {"columns": "x_global_px,y_global_px"},
    "three_frames.tif": {"axes": "TYX"},
    "two_channels_last.tif": {"channel": 0, "nucleus_channel": 1},
    "white_background_cut_cell.png": {"background": 255},
}
UNREAD = (
    "drawing.svg",
    "ring.geo",
    "saveall_22.msh",
    "shapes_with_points.json",
    "surface_vrml.wrl",
)


@pytest.mark.parametrize("name", [*SETTLED, *UNREAD])
def test_a_refusal_names_its_cause(name):
    read = read_mesh if "membrane_length" in EXPECTED[name] else read_cells
    with pytest.raises(InputError) as caught:
        read(FOLDER / name)
    reason = str(caught.value).split(f"{name}: ")[1]
    assert EXPECTED[name]["or_refusal_naming"] in reason
    assert all(f"{option}=" in reason for option in SETTLED.get(name, ()))
    assert "damaged" not in reason


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in UNREAD])
def test_the_right_values(name):
    facts, path = EXPECTED[name], FOLDER / name
    if "membrane_length" in facts:
        script = path.suffix == ".py"
        mesh = runpy.run_path(path)["mesh"] if script else read_mesh(path, facts.get("membrane"))
        found = mesh.area, mesh.membrane_length
        assert found == pytest.approx((*facts["areas"], facts["membrane_length"]), rel=0.002)
        return
    nucleus = FOLDER / facts["nucleus"] if "nucleus" in facts else None
    cells = read_cells(path, nucleus, **SETTLED.get(name, {}))
    areas = facts["areas"] * (3 if name == "three_frames.tif" else 1)
    assert sorted(cell.area for cell in cells.values()) == pytest.approx(sorted(areas), rel=0.015)
    assert list(cells) == facts.get("labels", list(cells))
    if nucleus:
        found = [cell.nucleus.area for cell in cells.values()]
        assert found == pytest.approx(facts["nucleus_areas"], rel=0.05)
