"""The README, the docs, the docstrings and the examples do what they show.

These tests show that the code runs, which a draft does as well as a converged answer. So they ask
for less accuracy than the code does, unless FEMPOL_MANUAL is "exact", as under `make manual`.
"""

import doctest
import importlib
import os
import re
import runpy
import shlex
import shutil
import warnings
from pathlib import Path

import pytest
from matplotlib import pyplot

import fempol
from fempol import cli
from fempol.adaptive import goal
from fempol.shapes.cell import PLANAR_DIVISIONS, SOLID_DIVISIONS, is_solid, radius_of
from fempol.studies.cases.settings import SETTINGS
from fempol.studies.parallel import executors

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
DOCUMENTED = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "fempol").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
ELSEWHERE = ("make ", "pip ", "fempol verify")  # what CI itself and other tests run
EXACT = os.environ.get("FEMPOL_MANUAL") == "exact"
DRAFT = 0.2  # the accuracy of a draft


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A working directory with the files that the manual uses."""
    for name in ("examples", "meshes"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    pyplot.close("all")


@pytest.fixture
def draft(monkeypatch):
    """Loosens every accuracy and doubles every mesh size, also in the jobs meant for workers."""
    if EXACT:
        return
    warnings.filterwarnings("ignore", "the mesh's nodes are")
    asked = goal.Goal
    mesh, volumes = fempol.Cell.mesh, fempol.reference.polar_fv

    def coarser_mesh(cell, size=None, membrane_size=None):
        default = radius_of(cell) / (SOLID_DIVISIONS if is_solid(cell) else PLANAR_DIVISIONS)
        return mesh(cell, 2 * (size or default), membrane_size and 2 * membrane_size)

    def coarser_volumes(model, n_r, n_theta, **options):
        return volumes(model, n_r=n_r // 2, n_theta=n_theta // 2, **options)

    def here(work, jobs, workers):
        return executors.in_this_process(work, jobs)

    monkeypatch.setattr(goal, "Goal", lambda wanted, *rest: asked(max(wanted, DRAFT), *rest))
    monkeypatch.setattr(executors, "on_processes", here)
    monkeypatch.setattr(fempol.Cell, "mesh", coarser_mesh)
    monkeypatch.setattr(fempol.reference, "polar_fv", coarser_volumes)


@pytest.fixture
def follow(checkout, python):
    """Does what a page shows, from its top down, and returns the names that its Python left."""

    def run(page):
        names = {}
        for language, text in blocks(page):
            assert language in ("python", "sh", "toml", "text")
            if language == "python":
                Path("block.py").write_text(text, "utf-8")
                names = runpy.run_path("block.py", names)
            elif language == "toml":
                Path(text.split()[1]).write_text(text, "utf-8")
            elif language == "sh":
                for line in text.splitlines():
                    program, *arguments = shlex.split(line, comments=True)
                    if program == "python":
                        python(*arguments)
                    elif not line.startswith(ELSEWHERE):
                        assert (program, cli.main(arguments)) == ("fempol", 0), line
        return names

    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(follow, draft, page):
    follow(page)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_examples_in_docstrings(checkout, name):
    outcome = doctest.testmod(importlib.import_module(name), verbose=False)
    assert outcome.failed == 0


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.stem)
def test_an_example_ends_in_a_figure(checkout, draft, example):
    with warnings.catch_warnings(action="default", category=fempol.FempolWarning):
        runpy.run_path(str(example), run_name="__main__")
    [picture] = checkout.glob("*.png")
    assert pyplot.imread(picture).std() > 0.05


@pytest.mark.parametrize("module", [fempol, fempol.reference, fempol.crosscheck])
def test_the_interface_page_lists_the_public_names(module):
    text = (ROOT / "docs/interface.md").read_text("utf-8")
    section = text.split(f"## `{module.__name__}`")[1].split("\n## ")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE)))
    assert sorted(listed) == sorted(module.__all__)


def test_every_key_of_a_case_file_is_described():
    text = (ROOT / "docs/studies.md").read_text("utf-8")
    assert [key for key in SETTINGS if not re.search(rf"`{key}\b", text)] == []
