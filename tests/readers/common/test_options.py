"""The public functions spell out the options that are declared once."""

import inspect

import pytest

import fempol
from fempol.readers.common.options import FILMING, GROUPS, READING


@pytest.mark.parametrize(
    ("function", "table", "without"),
    [
        (fempol.read_cell, READING, ()),
        (fempol.read_cells, READING, ("label",)),
        (fempol.read_film, READING | FILMING, ("film",)),
        (fempol.read_films, READING | FILMING, ("film", "label")),
        (fempol.read_mesh, GROUPS, ()),
    ],
)
def test_a_signature_has_the_declared_options_and_defaults(function, table, without):
    _, *parameters = inspect.signature(function).parameters.values()
    declared = {name: option.default for name, option in table.items() if name not in without}
    assert {each.name: each.default for each in parameters} == declared
