import pytest

from fempol import InputError
from fempol.studies.cases.case import read_case

CASE = """\
[cell]
file = 'cells\\é.txt'   # as typed on Windows
radius = 2.5
[model]
signal = "1 + 0.1 * x"
[sweep]
mass = [20, 30]
label = "3-5"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_reads_the_same_from_windows(tmp_path, encoding):
    (tmp_path / "case.toml").write_bytes(CASE.replace("\n", "\r\n").encode(encoding))
    case = read_case(tmp_path / "case.toml")
    assert case.settings == {
        "file": str(tmp_path / "cells/é.txt"),
        "radius": 2.5,
        "signal": "1 + 0.1 * x",
    }
    assert case.varied == {"mass": [20, 30], "label": ["3", "4", "5"]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[model]\nkon = 2", "did you mean 'k_on'"),
        ("[model]\nd = 2", "did you mean 'D'"),
        ("[run]\nqqq = 2", "the choices are mass, t_end"),
        ("[modle]\nD = 2", "did you mean 'model'"),
        ("[model]\nmass = 2", r"belongs in \[run\]"),
        ("mass = 2", r"belongs in \[run\]"),
        ("[run]\nmass = 'lots'", "mass must be a number"),
        ("[run]\nseed = 1.5", "whole number"),
        ("[run]\nstop = 'polarized'", "did you mean 'polarised'"),
        ("[model]\nsignal = '__import__(1)'", "formula"),
        ("[sweep]\nmass = 20", "must be a list"),
        ("[sweep]\nmas = [20]", "did you mean 'mass'"),
        ('[cell]\nfile = "C:\\Users"', "single quotes"),
        ("[run\n", "line 1"),
    ],
)
def test_a_bad_case_file(tmp_path, text, cause):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError, match=rf"case\.toml.*{cause}"):
        read_case(tmp_path / "case.toml")
