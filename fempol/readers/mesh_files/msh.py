"""Gmsh's .msh files. meshio reads their nodes and elements, and their groups are read here.

meshio keeps only an entity's first group, misses a reversed curve, fails if some entities have no
group, and keeps one of two groups that share a name. None of this needs Gmsh itself.
"""

import re
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.mesh.importing.groups import Rows, tagged
from fempol.readers.common.source import check_claim, decoded

Entity = tuple[int, int]  # its dimension and tag, as for a group
Take = Callable[[str, int], list[Any]]  # so many records of integers (i), doubles (d), counts (n)
Numbers = Callable[[bytes], Take]

_HEADER = re.compile(rb"\$MeshFormat\s+(\d)(?:\.(\d))?\s+([01])\s+(\d)")
_BARE = b"%s$EndMeshFormat\n$Nodes\n%s\n$EndNodes\n$Elements\n%s\n$EndElements\n"
_PARAMETRIC = "its nodes are parametric; save it without Mesh.SaveParametric"

HIGHEST_NODE = 20_000_000  # meshio's table from a node's number to its row then takes 160 MB


def read_msh(path: Path) -> Any:
    """A meshio mesh with a set of elements for each group, under its number and under its name."""
    import meshio

    data = path.read_bytes()
    if data.startswith(b"$NOD"):
        raise InputError("this is Gmsh's format 1, which is not read; save it as 4.1")
    if not (header := _HEADER.search(data)):
        raise InputError("this is no Gmsh mesh, or it is truncated: $MeshFormat gives no version")
    version, binary = f"{int(header[1])}.{int(header[2] or 0)}", header[3] == b"1"
    if version[0] not in "24":
        raise InputError(f"this is Gmsh's format {version}, which is not read; save it as 4.1")
    if _section(data, "ParametricNodes"):
        raise InputError(_PARAMETRIC)
    nodes, elements = _section(data, "Nodes"), _section(data, "Elements")
    if not (nodes and elements):
        raise InputError("it is truncated, or was saved before meshing: it has no $EndElements")
    numbers = partial(_numbers, binary=binary, size=int(header[4]))
    _check_counts(nodes, elements, version, numbers)

    start = b"$MeshFormat\n%s %s %s\n" % (version.encode(), header[3], header[4])
    if binary:
        start += data[data.index(b"\n", header.end()) + 1 :][:4] + b"\n"  # shows the byte order
    with tempfile.TemporaryDirectory() as folder:
        (bare := Path(folder, "bare.msh")).write_bytes(_BARE % (start, nodes, elements))
        try:
            m = meshio.gmsh.read(bare)
        except KeyError as error:
            if not (isinstance(error.args[0], int | np.integer) and 0 < error.args[0] < 141):
                raise
            raise InputError(
                f"it has elements of Gmsh's type {error.args[0]}, which is not read; "
                "mesh with elements of order 1 or 2"
            ) from error

    if version[0] == "2":
        groups = {(d, int(tag)): rows for d in range(4) for tag, rows in tagged(m, d).items()}
    else:
        groups = _groups(m, _entities(data, version, numbers))
    _keep_as_sets(m, groups, _names(data))
    return m


def _check_counts(nodes: bytes, elements: bytes, version: str, numbers: Numbers) -> None:
    """meshio allocates by the counts that it is told, and by the highest number of a node."""
    if version[0] == "2":
        (first, nodes), (others, _) = nodes.split(b"\n", 1), elements.split(b"\n", 1)
        blocks, take, total, announced = 0, numbers(nodes), int(first), int(others)
        tags = [take("iddd", total)[::4]]
    else:
        take, tags, announced = numbers(nodes), [], max(numbers(elements[:200])("n", 2))
        blocks, total, *_ = take("n", 2 if version == "4.0" else 4)
    check_claim(announced, len(elements), "elements")
    for _ in range(blocks):
        if take("i", 3)[2]:
            raise InputError(_PARAMETRIC)
        [count] = take("n", 1)
        tags.append(take("iddd", count)[::4] if version == "4.0" else take("n", count))
        take("ddd", count * (version != "4.0"))
    check_claim(total, sum(map(len, tags)), "nodes")
    if (highest := np.concatenate(tags).max()) > max(HIGHEST_NODE, 10 * total):
        raise InputError(f"a node has the number {highest:,.0f}; renumber the nodes in Gmsh")


def _section(data: bytes, name: str) -> bytes:
    if not (start := re.search(rb"\$%s[ \t\r]*\n" % name.encode(), data)):
        return b""
    end = data.find(b"$End" + name.encode(), start.end())
    return b"" if end < 0 else data[start.end() : end].removesuffix(b"\n")


def _names(data: bytes) -> dict[Entity, str]:
    """The names of the physical groups."""
    text = decoded(_section(data, "PhysicalNames"))
    found = re.findall(r'(?m)^ *(\d)[ \t]+-?(\d+)[ \t]+"?(.*?)"?\s*$', text)
    return {(int(dimension), int(tag)): name for dimension, tag, name in found}


def _numbers(section: bytes, binary: bool, size: int) -> Take:
    """A function that takes the next numbers from a section, in text or binary."""
    words, position = [] if binary else section.split(), 0

    def take(kinds: str, count: int) -> Any:
        nonlocal position
        record = np.dtype([("", {"i": "i4", "d": "f8", "n": f"u{size}"}[kind]) for kind in kinds])
        step, room = (record.itemsize, len(section)) if binary else (len(kinds), len(words))
        check_claim(count, (room - position) // step, "entries")
        start, position = position, position + count * step
        if binary:
            return [*chain.from_iterable(np.frombuffer(section, record, count, start).tolist())]
        return [*map(float if "d" in kinds else int, words[start:position])]

    return take


def _entities(data: bytes, version: str, numbers: Numbers) -> dict[Entity, set[int]]:
    """The physical groups that each of the geometry's points, curves and so on belongs to."""
    groups = {}
    for name in ("Entities", "PartitionedEntities"):
        if not (section := _section(data, name)):
            continue
        take, parted = numbers(section), name != "Entities"
        if parted:
            take("i", 2 * take("n", 2)[1])  # ghost entities
        for dimension, count in enumerate(take("n", 4)):
            for _ in range(count):
                [tag], parent = take("i", 1), dimension
                if parted:
                    parent, _ = take("i", 2)
                    take("i", *take("n", 1))
                take("d", 6 if dimension or version == "4.0" else 3)
                tags = take("i", *take("n", 1))  # negative where the entity is reversed
                # The seam between two partitions inherits the groups of the surface that it cuts.
                groups[dimension, tag] = set(map(abs, tags)) if parent == dimension else set()
                if dimension:
                    take("i", *take("n", 1))
    return groups


def _groups(m: Any, entities: dict[Entity, set[int]]) -> dict[Entity, Rows]:
    """The elements of each physical group. In format 4, a block holds those of one entity."""
    groups: dict[Entity, Rows] = {}
    for i, (block, tags) in enumerate(zip(m.cells, m.cell_data["gmsh:geometrical"], strict=True)):
        for group in entities.get((block.dim, int(tags[0])), ()):
            groups.setdefault((block.dim, group), {})[i] = np.arange(len(tags))
    return groups


def _keep_as_sets(m: Any, groups: dict[Entity, Rows], names: dict[Entity, str]) -> None:
    """Replaces meshio's own record of the groups by its sets of elements."""
    m.cell_data, m.cell_sets, m.field_data = {}, {}, {}
    taken = {(dimension, name) for (dimension, _), name in names.items()}
    for (dimension, tag), rows in groups.items():
        number = None if (dimension, str(tag)) in taken else str(tag)
        for key in filter(None, (names.get((dimension, tag)), number)):
            parts = m.cell_sets.setdefault(key, [np.zeros(0, int)] * len(m.cells))
            for i, part in rows.items():
                parts[i] = np.union1d(parts[i], part)
    for (dimension, tag), name in names.items():
        if (dimension, tag) not in groups:  # so that asking for it is told why it is empty
            m.field_data[name] = np.array([tag, dimension])
