"""Every setting of a case, declared once with its type, its default and its help.

A declaration gives a key of a case file and a flag of the command. A setting reaches a public
function under its own name, and a test holds the functions' signatures to these declarations. So a
new option of `simulate` or `Model` needs one line here. The readers declare their own.
"""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from fempol.adaptive.goal import ACCURACY
from fempol.errors import InputError, finite, suggestion
from fempol.fields import AMPLITUDE
from fempol.formula import names_in
from fempol.model import DRIFTS
from fempol.options import Option, by_name
from fempol.readers.common.options import FILMING, READING, word
from fempol.readers.common.options import GROUPS as MESH_GROUPS
from fempol.transient.runs import STOPS

Settings = dict[str, Any]
"""The values of some settings, by key."""

SHAPES: dict[str, dict[str, float]] = {  # each built-in shape's dimensions, with their defaults
    "annulus": {"r_min": 0.2, "r_max": 2.5},
    "ellipse": {"a": 3, "b": 2},
    "shell": {"r_min": 0.5, "r_max": 2.5},
    "ellipsoid": {"a": 3, "b": 2.2, "c": 2},
}


def _dimension(name: str, meaning: str) -> Option:
    defaults = [f"{each[name]:g} for the {shape}" for shape, each in SHAPES.items() if name in each]
    return Option(name, "number", meaning, otherwise=", ".join(defaults))


CELL = by_name(
    Option("file", "path", "an outline, ROI, mask, stack, surface or mesh"),
    Option("shape", "choice", "a shape in place of a file", "annulus", choices=tuple(SHAPES)),
    _dimension("r_min", "the inner radius"),
    _dimension("r_max", "the outer radius"),
    _dimension("a", "the semi-axis along x"),
    _dimension("b", "the semi-axis along y"),
    _dimension("c", "the semi-axis along z"),
    *READING.values(),
    Option("radius", "number", "centre the cell, and scale it to the size of this disc or ball"),
    *MESH_GROUPS.values(),
)
MESH = by_name(
    Option("size", "number", "edge length", otherwise="1/25 of the cell's radius; 1/8 if solid"),
    Option("membrane_size", "number", "a smaller edge length along the membrane"),
)
MODEL = by_name(
    Option("drift", "choice", "what drives the markers", "potential", choices=DRIFTS),
    Option("exchange", "switch", "whether markers bind to the membrane", True),
    Option("D", "number", "diffusivity in the cytoplasm", 1),
    Option("chi", "number", "strength of the drift", 1),
    Option("k_on", "formula", "rate of binding: a number, or a formula such as '2*(1-mu/8)'", 1),
    Option("k_off", "formula", "rate of release: a number or a formula", 1),
    Option("alpha", "number", "screening of the potential", 1),
    Option("signal", "formula", "a number, or a formula such as '1 + 0.1*x*(t > 5)'", 1),
    Option("membrane_diffusion", "number", "diffusivity along the membrane", 0),
    Option(
        "parameters",
        "parameters",
        "your own numbers in formulas, such as k0=2,room=8; --room 8 sets one too",
    ),
)
MOTION = by_name(
    Option("protrusion", "number", "the membrane's outward speed for each unit of μ", 0),
    Option("tension", "number", "how quickly the membrane rounds itself off", 0),
    Option("keep_area", "switch", "whether protrusion leaves the area unchanged", False),
    Option("carried", "switch", "whether the contents travel with a cell that moves", True),
)
RUN = by_name(
    # The paper's annulus polarises with this mass, and well before this time.
    Option("mass", "number", "total mass", 40.0, "40, or that of the initial data given"),
    Option("t_end", "number", "when to end", 50.0, "50, or the end of a film"),
    Option("rho0", "formula", "initial density in the cytoplasm", otherwise="random"),
    Option("mu0", "formula", "initial density on the membrane", 0),
    Option("seed", "whole", "picks the random initial density", 0),
    Option("amplitude", "number", "how uneven that density is", AMPLITUDE),
    Option("seeds", "whole", "run this many seeds, from that one up, and compare them"),
    Option("start", "path", "a run's folder, whose last state to start from"),
    Option("switches", "numbers", "times at which the signal or a rate jumps"),
    Option(
        "accuracy",
        "number",
        "the relative error wanted, or 0 for no error bars",
        ACCURACY,
        f"{ACCURACY}, but 0 in a sweep or if you chose the mesh, the order or a start",
    ),
    Option("max_nodes", "whole", "the refinement gives up rather than pass this many nodes"),
    Option("t_eval", "numbers", "the times to save", otherwise="101, evenly spaced"),
    Option("order", "whole", "1 for linear elements, 2 to 4 for curved ones", 1),
    Option("rtol", "number", "tolerance of the time stepping", otherwise="1e-4"),
    Option("stop", "choice", "end as soon as the cell is so", choices=STOPS),
    Option("max_mass", "number", "how far to look for a critical mass"),
)
SWEEP = by_name(
    Option("task", "choice", "what to find", "simulate", choices=("simulate", "critical-mass")),
    Option("keep_runs", "switch", "whether each run's folder is stored", True),
)

# A command takes whole groups. Each is a heading of its --help, and a section of a case file.
GROUPS = {
    "cell": CELL,
    "film": FILMING,
    "mesh": MESH,
    "model": MODEL,
    "motion": MOTION,
    "run": RUN,
    "sweep": SWEEP,
}
_WRITTEN_IN = {"film": "cell", "motion": "model"}  # groups that share another's section
SECTIONS = tuple(group for group in GROUPS if group not in _WRITTEN_IN)
SETTINGS = {key: option for options in GROUPS.values() for key, option in options.items()}
SECTION_OF = {key: _WRITTEN_IN.get(group, group) for group in GROUPS for key in GROUPS[group]}


def keys_of(*groups: str) -> list[str]:
    """The keys of these `GROUPS`."""
    return [key for group in groups for key in GROUPS[group]]


def value_of(key: str, settings: Settings) -> Any:
    """The setting's value, or else its default."""
    return settings.get(key, SETTINGS[key].default)


def check_key(key: str, section: str) -> None:
    """Refuses a key that does not belong in this section. Any may be varied in [sweep]."""
    if key not in SETTINGS:
        hint = suggestion(key, SETTINGS)
        if not hint.endswith("?") and section != "sweep":
            hint = suggestion(key, [each for each in SETTINGS if SECTION_OF[each] == section])
        raise InputError(f"unknown key {key!r} in [{section}]; {hint}")
    if section not in (SECTION_OF[key], "sweep"):
        raise InputError(f"{key} belongs in [{SECTION_OF[key]}], not in [{section}]")


def converted(key: str, value: Any) -> Any:
    """Checks a value against its setting's type, and returns it in that type's one form.

    A formula stays text. Only its syntax is checked, since its parameters may be given later.
    """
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
            names_in(value)
            return value
        case "choice", str():
            if (choice := value.strip().lower().replace("_", "-")) in setting.choices:
                return choice
            raise InputError(f"{key} cannot be {value!r}; {suggestion(value, setting.choices)}")
        case "name", list() | tuple() if key == "label":  # the parts of one cell in a film
            return "+".join(word(key, name) for name in value)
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
        case "parameters", Mapping():
            return {name: finite(f"the parameter {name}", v) for name, v in value.items()}
    wanted = {
        "whole": "a whole number",
        "number": "a number",
        "switch": "true or false",
        "formula": "a number, or a formula as text",
        "numbers": "a list of numbers",
        "parameters": "numbers by name, such as {room = 8}",
    }
    raise InputError(f"{key} must be {wanted.get(setting.kind, 'text')}, not {value!r:.60}")
