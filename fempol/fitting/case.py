"""A fit from a case file, which has the sections [fit] and [data] besides a run's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fempol.errors import InputError, suggestion
from fempol.formula import Formula
from fempol.mesh import Mesh
from fempol.readers.common.source import naming
from fempol.readers.kymographs import is_time_lapse
from fempol.shapes import Cell
from fempol.studies.cases import build
from fempol.studies.cases.case import Case, Settings, case_from, located, read_tables
from fempol.studies.cases.settings import SECTIONS, keys_of

from .data.kymograph import Kymograph
from .fits import fit
from .result import Fit

OF_RUN = ("mass", "rho0", "mu0")
OF_FIT = ("free", "starts")
OF_TABLE = ("columns", "in_pixels")
OF_TIME_LAPSE = ("interval", "t", "band", "background", "channel", "axes", "origin")
OF_ONE_CELL = ("cell", "mesh", "run")  # the sections that each [[data]] may add to
SETTINGS = [*keys_of("cell", "mesh", "model"), *OF_RUN]


class FitCase:
    """The settings of a fit.

    Attributes:
        options: Those of [fit].
        cells: For each cell, its case and its [data].
    """

    def __init__(self, tables: Mapping[str, Any], base: Path) -> None:
        for section in tables.keys() - {"fit", "data", *SECTIONS}:
            if (hint := suggestion(section, ["fit", "data"])).endswith("?"):
                raise InputError(f"unknown section [{section}]; {hint}")
        shared = {name: table for name, table in tables.items() if name not in ("fit", "data")}
        if case_from(shared, base).varied:
            raise InputError("[sweep] does not apply to a fit; leave it out")
        self.options = _section("fit", tables.get("fit", {}), OF_FIT)
        self.cells: list[tuple[Case, Settings]] = []
        self._own_masses, entries = False, tables.get("data") or {}
        for entry in entries if isinstance(entries, list) else [entries]:
            data = _section("data", entry, ("file", *OF_TABLE, *OF_TIME_LAPSE, *OF_ONE_CELL))
            own = {name: data.pop(name) for name in OF_ONE_CELL if name in data}
            case, added = case_from(shared, base), case_from(own, base).settings
            for key, value in added.items():
                case.override(key, value)
            if "file" in data:
                data["file"] = _located(data["file"], base)
            self._own_masses |= "mass" in added
            self.cells.append((case, data))

    @classmethod
    def read(cls, path: Path) -> "FitCase":
        """From a TOML file, whose paths are relative to the file."""
        with naming(path):
            return cls(read_tables(path), path.absolute().parent)

    def solved(self) -> Fit:
        if "free" not in self.options:
            raise InputError('say what to fit, as in free = ["chi"] in [fit], or --free chi')
        every = [case.settings for case, _ in self.cells]
        for settings in every:
            if unused := [key for key in settings if key not in SETTINGS]:
                raise InputError(f"{unused[0]} does not apply to a fit; leave it out")
            if "mass" not in settings:
                raise InputError("give the mass, or its first guess, in [run] or with --mass")
        model = build.model_of(every[0])
        shapes = [_shape(settings) for settings in every]
        kymographs = [_data(data, s) for (_, data), s in zip(self.cells, shapes, strict=True)]
        return fit(
            [_meshed(*pair) for pair in zip(shapes, every, strict=True)],
            model,
            kymographs,
            mass=[s["mass"] for s in every] if self._own_masses else every[0]["mass"],
            rho0=[_field(s.get("rho0")) for s in every],
            mu0=[_field(s.get("mu0", 0)) for s in every],
            **self.options,
        )


def _section(name: str, table: Any, keys: tuple[str, ...]) -> Settings:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a section, [{name}], with keys in it")
    for key in table:
        if key not in keys:
            raise InputError(f"unknown key {key!r} in [{name}]; {suggestion(key, keys)}")
    return dict(table)


def _located(name: Any, base: Path) -> Path:
    if not isinstance(name, str):
        raise InputError(f"file in [data] must be text, not {name!r:.60}")
    return Path(located(name, base))


def _field(value: Any) -> Any:
    return Formula(value) if isinstance(value, str) else value


def _shape(settings: Settings) -> Cell | Mesh:
    geometry = build.sized(build.geometry_of(settings), settings)
    # The paper's annulus comes as a stored mesh, which is finer than a fit needs.
    return Cell.annulus() if isinstance(geometry, Mesh) and "file" not in settings else geometry


def _meshed(shape: Cell | Mesh, settings: Settings) -> Cell | Mesh:
    sizes = {key: settings[key] for key in ("size", "membrane_size") if key in settings}
    return shape.mesh(**sizes) if sizes and isinstance(shape, Cell) else shape


def _data(data: Settings, shape: Any) -> Kymograph:
    options = dict(data)
    if (path := options.pop("file", None)) is None:
        raise InputError("name the table or time-lapse to fit, as file in [data], or with --data")
    with naming(path):
        kind, keys = ("time-lapse", OF_TIME_LAPSE) if is_time_lapse(path) else ("table", OF_TABLE)
    if unused := [key for key in options if key not in keys]:
        raise InputError(f"{unused[0]} in [data] does not apply to a {kind}; leave it out")
    if kind == "time-lapse":
        return Kymograph.from_time_lapse(path, shape, **options)
    if not isinstance(in_pixels := options.pop("in_pixels", False), bool):
        raise InputError(f"in_pixels must be true or false, not {in_pixels!r:.60}")
    return Kymograph.from_table(path, pixels_of=shape if in_pixels else None, **options)
