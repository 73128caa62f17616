"""A run's set-up and checkpoint as plain arrays and JSON, and back."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from fempol.fields import Array
from fempol.mesh import Grid, Mesh, grid_of
from fempol.mesh.grids.arcs import Arcs
from fempol.mesh.grids.boundary import Boundary
from fempol.mesh.grids.patches import Layers, Patches
from fempol.results.contents.record import (
    Answers,
    Checkpoint,
    Findings,
    Origin,
    Refinement,
    Setup,
    State,
)

from .models import StoredSignal, decode_model, encode_model

Arrays = dict[str, Any]
_SURFACES = ("membrane", "wall")
# The names under which a grid's arrays are stored, and the attributes that they are.
_GRID = {
    "points": "points",
    "cells": "elements",
    "boundary": "boundary",
    "on_membrane": "on_membrane",
}


def encode_setup(setup: Setup) -> tuple[dict[str, Any], Arrays]:
    """The entries of run.json, and the arrays of setup.npz."""
    grid = grid_of(setup.mesh)
    run, samples = encode_model(setup)
    run |= {
        "mesh": {"period": grid.period, "y_down": setup.mesh.y_down},
        **{name: getattr(setup, name) for name in ("order", "mass", "seed", "amplitude")},
        "switches": setup.switches,
        "has_potential": setup.has_potential,
        "moves": setup.moves,
    }
    arrays = _encode_grid(grid, "") | {"signal": setup.signal, "initial_state": setup.initial_state}
    arrays |= samples | _prefixed("measured_", setup.measured or {})
    if origin := setup.origin:
        run["origin"] = {"order": origin.state.order, "signal_order": origin.signal_order}
        arrays |= _encode_grid(origin.grid, "first_") | _encode_grid(origin.state.grid, "start_")
        arrays |= {"start_rho": origin.state.rho, "start_mu": origin.state.mu}
        arrays |= {"first_signal": origin.signal}
    return run, arrays


def decode_setup(run: dict[str, Any], arrays: Mapping[str, Array]) -> Setup:
    """The set-up from the entries of run.json and the arrays of setup.npz, in any format."""
    period, order, values = run["mesh"]["period"], run["order"], arrays["signal"]
    grid, origin = _decode_grid(arrays, "", period), None
    table = StoredSignal(grid, order, values)
    if orders := run.get("origin"):
        first, start = (_decode_grid(arrays, prefix, period) for prefix in ("first_", "start_"))
        state = State(start, orders["order"], arrays["start_rho"], arrays["start_mu"])
        origin = Origin(first, state, arrays["first_signal"], orders["signal_order"])
        table = StoredSignal(first, origin.signal_order, origin.signal)
    model = decode_model(run, arrays, table)
    return Setup(
        Mesh(grid, run["mesh"]["y_down"]),
        model,
        order,
        values,
        run["mass"],
        arrays["initial_state"],
        run["seed"] if run["format"] > 1 else None,  # format 1 has one, used or not
        run.get("amplitude"),
        tuple(run.get("switches", ())),
        origin,
        run.get("has_potential", model.drift == "potential"),
        run.get("moves", False),
        _with_prefix("measured_", arrays) or None,
    )


def _prefixed(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    return {prefix + name: value for name, value in arrays.items()}


def _with_prefix(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    """The arrays whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _encode_grid(grid: Grid, prefix: str) -> Arrays:
    """A grid and its true boundary as arrays whose names start with `prefix`."""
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
    """The arrays of checkpoint.npz. All that is not an array goes into one of them, as JSON."""
    rest = {
        name: getattr(checkpoint, name)
        for name in ("frames", "t_end", "rtol", "stop", "extra_frames", "default_times", "segments")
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
