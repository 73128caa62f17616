"""The settings' declarations, and the public functions and commands that take them."""

import csv
import inspect
from pathlib import Path

import numpy as np
import pytest

import fempol
from fempol import Cell, FempolWarning, InputError, Model
from fempol.cli import main
from fempol.model import Motion
from fempol.studies.cases import build
from fempol.studies.cases.case import case_from
from fempol.studies.cases.settings import SETTINGS, SHAPES, keys_of

# What a function is called on, and how it is run or stored, is not part of a case.
NOT_SETTINGS = {"self", "mesh", "model", "motion", "output", "overwrite", "progress"}
NOT_SETTINGS |= {"workers", "scheduler", "executor"}
FUNCTIONS = [Model, Motion, Cell.mesh, fempol.simulate, fempol.ensemble, fempol.critical_mass]
TYPES = {
    "number": "float",
    "whole": "int",
    "switch": "bool",
    "choice": "str",
    "numbers": "ArrayLike|Iterable",
    "formula": "Definition|Field|Any",
    "parameters": "Mapping",
    "path": "Result",
}


def arguments(function):
    every = inspect.signature(function).parameters
    return {name: argument for name, argument in every.items() if name not in NOT_SETTINGS}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_argument_is_declared_with_its_type_and_default(function):
    for name, argument in arguments(function).items():
        option = SETTINGS[name]
        assert any(word in str(argument.annotation) for word in TYPES[option.kind].split("|")), name
        # A default of None is settled later, and the command runs several seeds only if asked to.
        if isinstance(argument.default, str | int | float) and name != "seeds":
            assert argument.default == option.default, name


def test_each_setting_reaches_a_function():
    taken = {name for function in FUNCTIONS for name in arguments(function)}
    assert set(keys_of("mesh", "model", "motion", "run")) == taken
    for shape in ("annulus", "shell"):
        assert getattr(Cell, shape)() == getattr(Cell, shape)(**SHAPES[shape])


SATURATING = Model(k_on="k0*(1-mu/room)", parameters={"k0": 2, "room": 8})
CASE = "[model]\nk_on = 'k0*(1-mu/room)'\nparameters = {k0 = 2, room = 3}\n"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)

    def run(line, status=0):
        assert main(line.split()) == status
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    "flags",
    [
        "--k-on k0*(1-mu/room) --parameters k0=2,room=8",
        "--parameter k0=2 --parameter room=8 --k-on k0*(1-mu/room)",
        "--k0=2 --room 8 --k-on k0*(1-mu/room)",
        "--room 8 case.toml",
        "case.toml --parameters room=8",
    ],
)
def test_flags_set_rates_and_parameters(command, monkeypatch, flags):
    reported = []
    monkeypatch.setattr("fempol.cli.run._report", lambda result, _: reported.append(result))
    command(f"run {flags} --size 0.4 --t-end 0.01 --rho0 k0")
    [result] = reported
    assert result.model == SATURATING
    assert result.rho[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("run case.toml --rooom 3", "did you mean 'room'"),
        ("run --mas 3", "did you mean 'mass'"),
        ("run --k-on 2*(1-mu/room)", "'room' is unknown"),
        ("run --rho0 1+q*x", "'q' is unknown"),
        ("run case.toml --room", "unrecognized arguments: --room"),
        ("sweep --rho0 1+q*x -o out", "'q' is unknown"),
        ("sweep case.toml --vary rooom=1,2 -o out", "did you mean 'room'"),
        ("sweep --k-on area --vary area=1,2 -o out", "also a column"),
        ("sweep --k-on seed --parameters seed=1 --vary seed=1,2 -o out", "both a setting"),
    ],
)
def test_a_bad_name_is_refused(command, capsys, line, text):
    try:
        printed = command(line, status=2)
    except SystemExit:
        printed = capsys.readouterr().err
    assert text in printed


def test_a_parameter_is_swept_by_its_name(command):
    command("sweep case.toml --task critical-mass --size 0.2 --vary room=6,8 -o out")
    rows = list(csv.DictReader(Path("out/summary.csv").read_text().splitlines()))
    assert [row["room"] for row in rows] == ["6.0", "8.0"]
    exact = [fempol.reference.annulus_critical_mass(SATURATING.replace(room=r)) for r in (6, 8)]
    assert [float(row["critical_mass"]) for row in rows] == pytest.approx(exact, rel=0.002)


def test_formulas_are_swept_with_the_commas_in_them(command):
    flags = "--size 0.4 --t-end 0.01 --no-keep-runs -o out"
    command(f"sweep --vary k_on=max(0,2-mu/b),1 --parameters b=3 {flags}")
    rows = list(csv.DictReader(Path("out/summary.csv").read_text().splitlines()))
    assert [(row["k_on"], row["status"]) for row in rows] == [
        ("max(0,2-mu/b)", "finished"),
        ("1.0", "finished"),
    ]


def test_keys_set_parameters_and_motion():
    model = {"room": 8, "k_on": "k0*(1-mu/room)", "parameters": {"k0": 2}}
    assert build.model_of(case_from({"model": model}, Path()).settings) == SATURATING
    moving = Model(motion=Motion(0.03, keep_area=True), carried=False)
    motion = {"protrusion": 0.03, "keep_area": True}
    for table in (motion, {"motion": motion}):
        case = case_from({"model": table | {"carried": False}}, Path())
        assert build.model_of(case.settings) == moving


def test_a_parameter_may_share_its_name_with_an_axis_that_is_not_in_use():
    tables = {"model": {"k_on": "a", "parameters": {"a": 1}}, "sweep": {"a": [2, 3]}}
    assert case_from(tables, Path()).with_values({"a": 3}) == {"k_on": "a", "parameters": {"a": 3}}
    with pytest.raises(InputError, match="both a setting and one of your parameters"):
        case_from(tables | {"cell": {"shape": "ellipse"}}, Path())


def test_an_unused_parameter_is_pointed_out():
    with pytest.warns(FempolWarning, match="no formula uses the parameter 'rom'"):
        case_from({"model": {"parameters": {"rom": 1}}}, Path()).warn_of_unused_parameters()


def test_an_ensemble_takes_general_rates(ellipse):
    run = {"mass": 45, "t_end": 30, "mu0": "room / 1000"}
    model = SATURATING.replace(room=200, k0=1)
    found = fempol.ensemble(ellipse, model, seeds=[3], **run)
    alone = fempol.simulate(ellipse, model, seed=3, stop="polarised", **run)
    assert np.array_equal(found.polarisation_times, [alone.polarisation_time])
