"""A fit from a case file, which has the sections [fit], [data] and [imaging] besides a run's."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError, suggestion
from fempol.mesh import Mesh
from fempol.options import Option, by_name
from fempol.readers.common.source import naming
from fempol.readers.kymographs import is_time_lapse
from fempol.shapes import Cell, MovingCell
from fempol.studies.cases import build
from fempol.studies.cases.case import Case, Settings, case_from, located, read_tables
from fempol.studies.cases.settings import SECTIONS, keys_of

from .data.kymograph import Kymograph
from .fits import fit
from .prediction.imaging import Imaging
from .result import Fit

FIT = by_name(
    Option("free", "names", "what to fit, such as chi k_off"),
    Option("starts", "whole", "the number of descents in the search", 3),
)
DATA = by_name(
    Option("file", "path", "a time-lapse TIFF, a kymograph's image, or a table"),
    Option("columns", "names", "a table's columns: t,x,y,brightness"),
    Option("in_pixels", "switch", "whether a table's places are those of the cell's file", False),
    Option("interval", "number", "the time between frames"),
    Option("t", "numbers", "or the time of each"),
    Option("band", "number", "the band's width in pixels", 5),
    Option("background", "formula", "what to take off: outside, sides, or a number", "outside"),
    Option("channel", "name", "the marker's, by name or counted from 0"),
    Option("axes", "name", "the time-lapse's axes, such as TYX or TCYX"),
    Option(
        "origin",
        "choice",
        "where in a pixel the cell's file counts from",
        "centre",
        choices=("centre", "corner"),
    ),
    Option("start", "numbers", "x and y of the pixel at which a kymograph's image starts"),
    Option("clockwise", "switch", "whether it goes clockwise from there around the outline"),
    Option("line", "numbers", "or x and y of each corner of the line that it goes along"),
)
IMAGING = by_name(
    Option("bleaching", "number", "the rate at which the marker fades", otherwise="fitted"),
    Option("background", "number", "what is left of it in the values", otherwise="fitted"),
    Option("glow", "number", "the depth of cytoplasm that the band shows", otherwise="fitted"),
    Option("blur", "number", "its standard deviation along the membrane", otherwise="fitted"),
)
KEYS_OF = {  # the keys of [data] that each kind of file takes
    "table": ("columns", "in_pixels", "interval"),
    "time-lapse": ("interval", "t", "band", "background", "channel", "axes", "origin"),
    "kymograph's image": ("start", "clockwise", "line", "interval", "t", "channel", "origin"),
}
OWN_SECTIONS = ("fit", "data", "imaging")
OF_RUN = ("mass", "rho0", "mu0")
OF_ONE_CELL = ("cell", "mesh", "run")  # the sections that each [[data]] may add to
SETTINGS = [*keys_of("cell", "film", "mesh", "model"), "carried", *OF_RUN]


class FitCase:
    """The settings of a fit.

    Attributes:
        options, imaging: Those of [fit] and of [imaging].
        cells: For each cell, its case and its [data].
    """

    def __init__(self, tables: Mapping[str, Any], base: Path) -> None:
        for section in tables.keys() - {*OWN_SECTIONS, *SECTIONS}:
            if (hint := suggestion(section, OWN_SECTIONS)).endswith("?"):
                raise InputError(f"unknown section [{section}]; {hint}")
        shared = {name: table for name, table in tables.items() if name not in OWN_SECTIONS}
        if case_from(shared, base).varied:
            raise InputError("[sweep] does not apply to a fit; leave it out")
        self.options = _section("fit", tables.get("fit", {}), FIT)
        self.imaging = _section("imaging", tables.get("imaging", {}), IMAGING)
        self.cells: list[tuple[Case, Settings]] = []
        self._own_masses, entries = False, tables.get("data") or {}
        for entry in entries if isinstance(entries, list) else [entries]:
            data = _section("data", entry, [*DATA, *OF_ONE_CELL])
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

    def solved(self, **options: Any) -> Fit:
        """Reads the cells and the data, and calls `fit` with these further arguments."""
        if "free" not in self.options:
            raise InputError('say what to fit, as in free = ["chi"] in [fit], or --free chi')
        every = [case.settings for case, _ in self.cells]
        for settings in every:
            if unused := [key for key in settings if key not in SETTINGS]:
                raise InputError(f"{unused[0]} does not apply to a fit; leave it out")
            if "mass" not in settings:
                raise InputError("give the mass, or its first guess, in [run] or with --mass")
        model, imaging = build.model_of(every[0]), Imaging(**self.imaging)
        shapes = [_shape(case.settings, data) for case, data in self.cells]
        kymographs = [_data(data, s) for (_, data), s in zip(self.cells, shapes, strict=True)]
        return fit(
            [_meshed(*pair) for pair in zip(shapes, every, strict=True)],
            model,
            kymographs,
            mass=[s["mass"] for s in every] if self._own_masses else every[0]["mass"],
            rho0=[s.get("rho0") for s in every],
            mu0=[s.get("mu0", 0) for s in every],
            imaging=imaging,
            **self.options | options,
        )


def _section(name: str, table: Any, keys: Collection[str]) -> Settings:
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


def _shape(settings: Settings, data: Settings) -> Cell | Mesh | MovingCell:
    """The cell. A film of masks has the times of the data, unless it has its own."""
    if build.is_film(settings) and not settings.keys() & {"interval", "t"}:
        settings = settings | {key: data[key] for key in ("interval", "t") if key in data}
    geometry = build.sized(build.geometry_of(settings), settings)
    # The paper's annulus comes as a stored mesh, which is finer than a fit needs.
    return Cell.annulus() if isinstance(geometry, Mesh) and "file" not in settings else geometry


def _meshed(shape: Cell | Mesh | MovingCell, settings: Settings) -> Cell | Mesh | MovingCell:
    sizes = {key: settings[key] for key in ("size", "membrane_size") if key in settings}
    return shape.mesh(**sizes) if sizes and isinstance(shape, Cell) else shape


def _data(data: Settings, shape: Any) -> Kymograph:
    options = dict(data)
    if (path := options.pop("file", None)) is None:
        raise InputError("name the table or time-lapse to fit, as file in [data], or with --data")
    with naming(path):
        kind = "time-lapse" if is_time_lapse(path) else "table"
    if kind == "time-lapse" and options.keys() & {"start", "clockwise", "line"}:
        kind = "kymograph's image"
    if unused := [key for key in options if key not in KEYS_OF[kind]]:
        raise InputError(f"{unused[0]} in [data] does not apply to a {kind}; leave it out")
    if kind == "time-lapse":
        return Kymograph.from_time_lapse(path, shape, **options)
    if kind != "table":
        if (line := np.array(options.get("line"), object)).ndim == 1 and not len(line) % 2:
            options["line"] = line.reshape(-1, 2).tolist()  # from x, y, x, y, …
        return Kymograph.from_image(path, shape, **options)
    if not isinstance(in_pixels := options.pop("in_pixels", False), bool):
        raise InputError(f"in_pixels must be true or false, not {in_pixels!r:.60}")
    return Kymograph.from_table(path, pixels_of=shape if in_pixels else None, **options)
