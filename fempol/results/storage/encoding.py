"""A run's set-up and checkpoint as plain arrays and JSON, and back."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.formula import Formula
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.adapting.supports import OnMembrane
from fempol.mesh.grids.arcs import Arcs
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.patches import Layers, Patches
from fempol.model import Model, rate_of
from fempol.results.contents.record import (
    Answers,
    Checkpoint,
    Findings,
    Origin,
    Refinement,
    Setup,
    State,
)

Arrays = dict[str, Any]
_SURFACES = ("membrane", "wall")
# The names under which a grid's arrays are stored, and the attributes that they are.
_GRID = {
    "points": "points",
    "cells": "elements",
    "boundary": "boundary",
    "on_membrane": "on_membrane",
}


@dataclass(frozen=True, eq=False)
class StoredSignal:
    """A signal that was a Python function, known by its values at a membrane's nodes."""

    grid: Grid
    order: int
    values: Array

    def __call__(self, *coordinates: Array) -> Array:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        raveled = points.reshape(-1, len(coordinates))
        return (
            OnMembrane(self.grid, self.order)
            .sample(self.values, raveled)
            .reshape(points.shape[:-1])
        )

    def __repr__(self) -> str:
        return f"<stored signal from {self.values.min():.4g} to {self.values.max():.4g}>"


class LostSignal:
    """Stands for a Python function of time, which a folder cannot hold."""

    def __call__(self, *coordinates: Array, t: float) -> Array:
        raise InputError(
            "this run's signal was a Python function of time, which a folder cannot hold. Give it "
            "again, as in fempol.resume(folder, signal=function); a formula such as "
            "signal='1 + 0.1*x*(t > 5)' is stored"
        )

    def __repr__(self) -> str:
        return "<a function of time that was not stored>"


def encode_setup(setup: Setup) -> tuple[dict[str, Any], Arrays]:
    model, grid = setup.model, grid_of(setup.mesh)
    signal = model.signal.text if isinstance(model.signal, Formula) else model.signal
    parameters = {field.name: getattr(model, field.name) for field in fields(model)}
    run = {
        "model": parameters | {"signal": None if callable(signal) else signal},
        "timed": rate_of(model, "signal").uses_time,
        "mesh": {"period": grid.period, "y_down": setup.mesh.y_down},
        **{name: getattr(setup, name) for name in ("order", "mass", "seed", "amplitude")},
        "switches": setup.switches,
        "has_potential": setup.has_potential,
        "moves": setup.moves,
    }
    arrays = _encode_grid(grid, "") | {"signal": setup.signal, "initial_state": setup.initial_state}
    arrays |= _prefixed("measured_", setup.measured or {})
    if origin := setup.origin:
        run["origin"] = {"order": origin.state.order, "signal_order": origin.signal_order}
        arrays |= _encode_grid(origin.grid, "first_") | _encode_grid(origin.state.grid, "start_")
        arrays |= {"start_rho": origin.state.rho, "start_mu": origin.state.mu}
        arrays |= {"first_signal": origin.signal}
    return run, arrays


def decode_setup(run: dict[str, Any], arrays: Mapping[str, Array]) -> Setup:
    period, order, values = run["mesh"]["period"], run["order"], arrays["signal"]
    grid, origin = _decode_grid(arrays, "", period), None
    stored: Any = StoredSignal(grid, order, values)
    if orders := run.get("origin"):
        first, start = (_decode_grid(arrays, prefix, period) for prefix in ("first_", "start_"))
        state = State(start, orders["order"], arrays["start_rho"], arrays["start_mu"])
        origin = Origin(first, state, arrays["first_signal"], orders["signal_order"])
        stored = StoredSignal(first, origin.signal_order, origin.signal)
    parameters = dict(run["model"])
    if parameters["signal"] is None:
        parameters["signal"] = LostSignal() if run.get("timed") else stored
    return Setup(
        Mesh(grid, run["mesh"]["y_down"]),
        Model(**parameters),
        order,
        values,
        run["mass"],
        arrays["initial_state"],
        run["seed"] if run["format"] > 1 else None,  # format 1 has one, used or not
        run.get("amplitude"),
        tuple(run.get("switches", ())),
        origin,
        run.get("has_potential", parameters["drift"] == "potential"),
        run.get("moves", False),
        _with_prefix("measured_", arrays) or None,
    )


def _prefixed(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    return {prefix + name: value for name, value in arrays.items()}


def _with_prefix(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    """The arrays whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _encode_grid(grid: Grid, prefix: str) -> Arrays:
    arrays = {name: getattr(grid, attribute) for name, attribute in _GRID.items()}
    shape = grid.true_boundary
    parts: dict[str, Any] = (
        dict(zip(_SURFACES, shape.surfaces, strict=False)) | {"layers": shape.layers}
        if isinstance(shape, Patches)
        else {"arcs": shape}
    )
    for name, part in parts.items():
        if part is not None:
            arrays |= {f"{name}_{field.name}": getattr(part, field.name) for field in fields(part)}
    return _prefixed(prefix, arrays)


def _decode_grid(arrays: Mapping[str, Array], prefix: str, period: float | None) -> Grid:
    def part(kind: Any, name: str) -> Any:
        return kind(*(arrays[f"{prefix}{name}_{field.name}"] for field in fields(kind)))

    shape: Arcs | Patches | None = None
    if f"{prefix}arcs_spans" in arrays:
        shape = part(Arcs, "arcs")
    elif names := [name for name in _SURFACES if f"{prefix}{name}_center" in arrays]:
        layers = part(Layers, "layers") if f"{prefix}layers_tops" in arrays else None
        shape = Patches(tuple(part(Boundary, name) for name in names), layers)
    elif "bulge" in arrays and arrays["bulge"].any():  # format 1
        shape = Arcs.parabolas(arrays["bulge"])
    points, elements, boundary, on_membrane = (arrays[prefix + name] for name in _GRID)
    return Grid(points, elements, boundary, on_membrane, shape, period)


def encode_checkpoint(checkpoint: Checkpoint) -> Arrays:
    rest = {
        name: getattr(checkpoint, name)
        for name in ("frames", "t_end", "rtol", "stop", "extra_frames", "segments")
    }
    rest["findings"] = asdict(checkpoint.findings)
    arrays = {"state": checkpoint.state, "times": checkpoint.times}
    arrays |= _prefixed("motion_", checkpoint.motion)
    if checkpoint.refinement is not None:
        rest["refinement"] = asdict(checkpoint.refinement)
    if checkpoint.indicators is not None:
        arrays["indicators"] = checkpoint.indicators
    return arrays | {"json": np.frombuffer(json.dumps(rest).encode(), "u1")}


def decode_checkpoint(arrays: Mapping[str, Array]) -> Checkpoint:
    rest = json.loads(arrays["json"].tobytes())
    rest["findings"] = Findings(**rest["findings"])
    if refinement := rest.get("refinement"):
        history = [Answers(**answers) for answers in refinement["history"]]
        rest["refinement"] = Refinement(**refinement | {"history": history})
    return Checkpoint(
        state=arrays["state"],
        times=arrays["times"],
        indicators=arrays.get("indicators"),
        motion=_with_prefix("motion_", arrays),
        **rest,
    )
