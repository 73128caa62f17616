"""Every setting of a case, which is both a key of a case file and a flag of the command."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

from fempol.errors import InputError, finite, suggestion
from fempol.formula import Formula
from fempol.model import DRIFTS
from fempol.readers.common.options import word
from fempol.transient.runs import STOPS

Kind = Literal["number", "whole", "switch", "text", "path", "name", "names", "formula", "numbers"]


@dataclass(frozen=True)
class Setting:
    section: str
    kind: Kind
    help: str
    choices: tuple[str, ...] = ()


SETTINGS = {
    "file": Setting("cell", "path", "an outline, ROI, mask, stack, surface or mesh"),
    "shape": Setting(
        "cell",
        "text",
        "in place of a file (default: annulus)",
        ("annulus", "ellipse", "shell", "ellipsoid"),
    ),
    "r_min": Setting("cell", "number", "the inner radius (default: 0.2; for the shell 0.5)"),
    "r_max": Setting("cell", "number", "the outer radius (default: 2.5)"),
    "a": Setting("cell", "number", "the semi-axis along x (default: 3)"),
    "b": Setting("cell", "number", "along y (default: 2; for the ellipsoid 2.2)"),
    "c": Setting("cell", "number", "and along z (default: 2)"),
    "label": Setting("cell", "name", "which cell of the file"),
    "nucleus": Setting("cell", "name", "a file of nuclei; for a mesh, the group to leave out"),
    "scale": Setting("cell", "number", "multiplies the file's lengths"),
    "smoothing": Setting(
        "cell", "number", "length over which to smooth, in the file's units; 0 for none"
    ),
    "background": Setting("cell", "name", "a mask's background: a value, a colour, or none"),
    "values": Setting(
        "cell",
        "names",
        "what a mask's values mean: labels, blobs, outlines, grey, overlay, "
        "or classes such as cytoplasm=1,nucleus=2,border=3",
    ),
    "columns": Setting(
        "cell", "names", "a table's columns of x, of y, and any that tell cells apart: x,y,cell_id"
    ),
    "axes": Setting("cell", "name", "a stack's axes, such as TYX for frames or CYX for channels"),
    "spacing": Setting(
        "cell", "numbers", "a voxel's sides dz dy dx, which also say that a stack is a 3D image"
    ),
    "channel": Setting("cell", "name", "an image's channel of cells, by name or counted from 0"),
    "nucleus_channel": Setting("cell", "name", "and its channel of nuclei"),
    "radius": Setting(
        "cell", "number", "centre the cell, and scale it to the size of this disc or ball"
    ),
    "membrane": Setting(
        "cell", "name", "a mesh's group that is membrane (default: the outer boundary)"
    ),
    "cytoplasm": Setting("cell", "name", "a mesh's group of elements to keep (default: all)"),
    "size": Setting(
        "mesh", "number", "edge length (default: 1/25 of the cell's radius; 1/8 if solid)"
    ),
    "membrane_size": Setting("mesh", "number", "a smaller edge length along the membrane"),
    "drift": Setting("model", "text", "default: potential", DRIFTS),
    "exchange": Setting("model", "switch", "whether markers bind to the membrane (default: yes)"),
    "D": Setting("model", "number", "diffusivity in the cytoplasm (default: 1)"),
    "chi": Setting("model", "number", "strength of the drift (default: 1)"),
    "k_on": Setting("model", "number", "rate of binding (default: 1)"),
    "k_off": Setting("model", "number", "rate of release (default: 1)"),
    "alpha": Setting("model", "number", "screening of the potential (default: 1)"),
    "signal": Setting(
        "model",
        "formula",
        "a number, or a formula such as '1 + 0.1*x' or '1 + 0.1*x*(t > 5)' (default: 1)",
    ),
    "membrane_diffusion": Setting("model", "number", "diffusivity along the membrane (default: 0)"),
    "mass": Setting("run", "number", "total mass (default: 40, or that of the initial data given)"),
    "t_end": Setting("run", "number", "when to end (default: 50)"),
    "rho0": Setting("run", "formula", "initial density in the cytoplasm (default: random)"),
    "mu0": Setting("run", "formula", "initial density on the membrane (default: 0)"),
    "seed": Setting("run", "whole", "picks the random initial density (default: 0)"),
    "amplitude": Setting("run", "number", "how uneven that density is (default: 0.3)"),
    "seeds": Setting("run", "whole", "run this many seeds, from that one up, and compare them"),
    "start": Setting("run", "path", "a run's folder, whose last state to start from"),
    "switches": Setting("run", "numbers", "times at which the signal jumps"),
    "accuracy": Setting(
        "run",
        "number",
        "the relative error wanted, or 0 for no error bars (default: 0.01, but 0 in a sweep or if "
        "you chose the mesh, the order or a start)",
    ),
    "max_nodes": Setting(
        "run",
        "whole",
        "where the refinement gives up (default: at least 60000, or 15000 if solid)",
    ),
    "t_eval": Setting("run", "numbers", "the times to save (default: 101, evenly spaced)"),
    "order": Setting("run", "whole", "1 for linear elements (default), 2 to 4 for curved ones"),
    "rtol": Setting("run", "number", "tolerance of the time stepping (default: 1e-4)"),
    "stop": Setting("run", "text", "end as soon as the cell is so", STOPS),
    "max_mass": Setting("run", "number", "how far to look for a critical mass"),
    "task": Setting("sweep", "text", "default: simulate", ("simulate", "critical-mass")),
    "keep_runs": Setting("sweep", "switch", "whether each run's folder is stored (default: yes)"),
}
SECTIONS = ("cell", "mesh", "model", "run", "sweep")


def keys_of(*sections: str) -> list[str]:
    return [key for key, setting in SETTINGS.items() if setting.section in sections]


def check_key(key: str, section: str) -> None:
    """Refuses a key that does not belong in this section. Any may be varied in [sweep]."""
    if key not in SETTINGS:
        hint = suggestion(key, SETTINGS)
        hint = (
            hint if hint.endswith("?") or section == "sweep" else suggestion(key, keys_of(section))
        )
        raise InputError(f"unknown key {key!r} in [{section}]; {hint}")
    if section not in (SETTINGS[key].section, "sweep"):
        raise InputError(f"{key} belongs in [{SETTINGS[key].section}], not in [{section}]")


def converted(key: str, value: Any) -> Any:
    """The value in the one form that its setting has. A formula stays text."""
    setting = SETTINGS[key]
    value = value.tolist() if hasattr(value, "tolist") else value
    match setting.kind, value:
        case "switch", bool():
            return value
        case "number", False if key == "accuracy":
            return 0.0
        case _, bool():
            pass
        case "whole", Integral():
            return value
        case "number" | "formula", Real():
            return finite(key, value)
        case "formula", str():
            return Formula(value).text
        case "text", str():
            if (choice := value.strip().lower().replace("_", "-")) in setting.choices:
                return choice
            raise InputError(f"{key} cannot be {value!r}; {suggestion(value, setting.choices)}")
        case "names", list() | tuple():
            return [word(key, name) for name in value]
        case "names", dict():
            each = {name: v if isinstance(v, list | tuple) else [v] for name, v in value.items()}
            return ",".join(f"{name}={','.join(map(str, v))}" for name, v in each.items())
        case "path" | "name" | "names", _ if isinstance(value, str | Integral) or hasattr(
            value, "__fspath__"
        ):
            return str(value)
        case "numbers", list() | tuple():
            return [finite(key, number) for number in value]
    wanted = {
        "whole": "a whole number",
        "number": "a number",
        "switch": "true or false",
        "formula": "a number, or a formula as text",
        "numbers": "a list of numbers",
    }
    raise InputError(f"{key} must be {wanted.get(setting.kind, 'text')}, not {value!r:.60}")
