"""The package stays easy to enter: small folders, and imports that go one way.

Every import statement counts, also those inside a function or under TYPE_CHECKING.
"""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "fempol"
MOST_MODULES = 18  # in one folder, besides its __init__


def lineage(module):
    """The module and the packages around it."""
    parts = module.split(".")
    return {".".join(parts[: k + 1]) for k in range(len(parts))}


def imports(package):
    """For each module, the package's modules that its import statements name."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in files}
    for name, path in files.items():
        named = graph[name.removesuffix(".__init__")]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                named.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = name.split(".")[: -node.level] if node.level else []
                source = ".".join(filter(None, [*base, node.module]))
                members = (f"{source}.{alias.name}" for alias in node.names)
                named.update(member if member in graph else source for member in members)
        named &= graph.keys()
    return graph


def circle(graph):
    """Some circle of imports, or None. To import a module is to run the `__init__`s above it."""
    whole = {
        name: set().union(*map(lineage, named)) - lineage(name) | named
        for name, named in graph.items()
    }
    try:
        TopologicalSorter(whole).prepare()
    except CycleError as error:
        return error.args[1]
    return None


@pytest.fixture(scope="module")
def graph():
    return imports(PACKAGE)


def test_no_module_is_in_a_circle_of_imports(graph):
    assert circle(graph) is None


def test_nothing_imports_from_its_own_packages_init(graph):
    assert [name for name, named in graph.items() if named & lineage(name)] == []


def test_no_folder_has_too_many_modules():
    counts = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


@pytest.mark.parametrize(
    "files",
    [
        {"a": "from . import b", "b": "def f():\n    import p.a"},
        {"a": "from .b import B", "b": "if TYPE_CHECKING:\n    from p.a import A"},
        {"a": "from .q.b import B", "q/b": "", "q/__init__": "from ..a import A"},
    ],
    ids=["in a function", "for types", "through an __init__"],
)
def test_a_hidden_circle_is_found(tmp_path, files):
    (tmp_path / "p/q").mkdir(parents=True)
    for name, text in ({"__init__": ""} | files).items():
        (tmp_path / "p" / f"{name}.py").write_text(text)
    assert "p.a" in circle(imports(tmp_path / "p"))
