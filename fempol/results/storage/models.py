"""A run's model as JSON, and what stands in for its Python functions, which cannot be stored.

A signal that depends on the place alone is kept as a table of its values, if the cell is still. Any
other function must be given again to resume the run. The folder keeps a sample of its values, by
which a different function is recognised and refused.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from inspect import Parameter, Signature
from typing import Any, NoReturn

import numpy as np

from fempol.errors import InputError
from fempol.fields import Array
from fempol.formula import Formula
from fempol.mesh import Grid
from fempol.mesh.adapting.supports import OnMembrane
from fempol.model import Model, Motion, rate_of, rates_of
from fempol.rates import RATES, Rate
from fempol.results.contents.record import Setup

SAME = 1e-6  # two functions whose samples agree this well, relative to their size, are the same


@dataclass(frozen=True, eq=False)
class StoredSignal:
    """A signal that was a Python function of the place, known by its values on a membrane."""

    grid: Grid
    order: int
    values: Array

    def __call__(self, *coordinates: Array) -> Array:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        membrane, raveled = OnMembrane(self.grid, self.order), points.reshape(-1, len(coordinates))
        return membrane.sample(self.values, raveled).reshape(points.shape[:-1])

    def __repr__(self) -> str:
        return f"<stored signal from {self.values.min():.4g} to {self.values.max():.4g}>"


@dataclass(frozen=True, eq=False)
class LostFunction:
    """Stands for a Python function that was not stored. Calling it says how to give it again."""

    name: str  # of the rate
    changes_with: list[str]  # "mu", "t", both or neither
    sample: Array  # see `_sample`

    @property
    def __signature__(self) -> Signature:
        """It takes what the function took, so the model still knows what the rate depends on."""
        return Signature([Parameter(name, Parameter.KEYWORD_ONLY) for name in self.changes_with])

    def __call__(self, *_: Array, **__: Array) -> NoReturn:
        _refuse([self.name])

    def __repr__(self) -> str:
        return "<a Python function that was not stored>"


def _refuse(names: list[str]) -> NoReturn:
    arguments = ", ".join(f"{name}=function" for name in names)
    what, them = (
        ("was a Python function", "it") if len(names) == 1 else ("were Python functions", "them")
    )
    raise InputError(
        f"this run's {' and '.join(names)} {what}, which a folder cannot hold. Give {them} again, "
        f"as in fempol.resume(folder, {arguments}). A formula such as '1 + 0.1*x*(t > 5)' would "
        "have been stored"
    )


def _changes_with(rate: Rate) -> list[str]:
    return sorted(rate.names & {"mu", "t"})


def _sample(rate: Rate, setup: Setup) -> Array:
    """The rate at the membrane's nodes at t = 0, with μ rising along them.

    μ ends at the value that the whole mass would give if it were bound evenly.
    """
    if isinstance(rate.definition, LostFunction):
        return rate.definition.sample
    if isinstance(rate.definition, StoredSignal):
        return setup.signal  # the function's own values, which the table only interpolates
    membrane = setup.nodes.membrane
    mu = np.linspace(0, setup.mass / membrane.sizes.sum(), len(membrane.points) + 1)[1:]
    try:
        return rate.at(membrane.points)(mu, 0.0)
    except InputError:  # the function need not be defined at values that the run never reaches
        return np.full(len(mu), np.nan)


def encode_model(setup: Setup) -> tuple[dict[str, Any], dict[str, Array]]:
    """The entries "model" and "functions" of run.json, and the samples of those functions."""
    model = setup.model
    entries = {field.name: getattr(model, field.name) for field in fields(model)}
    entries["motion"] = model.motion and asdict(model.motion)
    functions, samples = {}, {}
    for rate in (rate_of(model, name) for name in RATES):
        if isinstance(rate.definition, Formula):
            entries[rate.name] = rate.definition.text
        elif rate.is_function:
            entries[rate.name] = None
            if rate.name != "signal" or setup.saves_signal:
                functions[rate.name] = _changes_with(rate)
                samples[f"sample_{rate.name}"] = _sample(rate, setup)
    return {"model": entries, "functions": functions}, samples


def decode_model(facts: dict[str, Any], arrays: Mapping[str, Array], table: StoredSignal) -> Model:
    """The model of run.json's `facts`. `table` serves if the signal was a function of the place."""
    entries = dict(facts["model"])
    if entries.get("motion") is not None:
        entries["motion"] = Motion(**entries["motion"])
    for name, changes_with in facts.get("functions", {}).items():
        entries[name] = LostFunction(name, changes_with, arrays[f"sample_{name}"])
    if entries["signal"] is None:  # format 2 marks a function of time as "timed"
        lost = LostFunction("signal", ["t"], arrays["signal"])
        entries["signal"] = lost if facts.get("timed") else table
    return Model(**entries)


def with_functions(setup: Setup, given: Mapping[str, Any]) -> Setup:
    """The stored set-up with the rates that the user has given again. None means not given."""
    given = {name: function for name, function in given.items() if function is not None}
    model = replace(setup.model, **given)
    for name in given:
        old, new = rate_of(setup.model, name), rate_of(model, name)
        if _changes_with(old) != _changes_with(new) or not np.allclose(
            _sample(new, setup), _sample(old, setup), rtol=SAME, atol=0, equal_nan=True
        ):
            raise InputError(
                f"a resumed run keeps its {name}, and this is another. For a new run from its last "
                "state, use simulate(..., start=load(folder))"
            )
    return replace(setup, model=model)


def check_functions(model: Model) -> None:
    """Refuses a stored model that still lacks any of the functions that it needs."""
    if lost := [rate.name for rate in rates_of(model) if isinstance(rate.definition, LostFunction)]:
        _refuse(lost)
