"""Gmsh's .msh files. meshio reads their nodes and elements, and their groups are read here.

meshio keeps only an entity's first group, misses a reversed curve, fails if some entities have no
group, and keeps one of two groups that share a name. None of this needs Gmsh itself.
"""

import re
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fempol.errors import InputError
from fempol.mesh.importing.groups import Rows, tagged

Entity = tuple[int, int]  # its dimension and tag, as for a group
Take = Callable[[str, int], list[Any]]  # the next numbers: "i"ntegers, "d"oubles, or a "n" count

_HEADER = re.compile(rb"\$MeshFormat\s+(\d)(?:\.(\d))?\s+([01])\s+(\d)")
_KEPT = ("Nodes", "Elements")


def read_msh(path: Path) -> Any:
    """A meshio mesh with a set of cells for each group, under its number and under its name."""
    import meshio

    data = _content(path)
    if not (header := _HEADER.search(data)):
        raise InputError("the mesh is truncated or damaged: its $MeshFormat gives no version")
    version, binary = f"{int(header[1])}.{int(header[2] or 0)}", header[3] == b"1"
    if version[0] not in "24":
        raise InputError(f"this is Gmsh's format {version}, which is not read; save it as 4.1")
    if _section(data, "ParametricNodes") is not None:
        raise _parametric()
    sections = {name: _section(data, name) for name in _KEPT}
    if sections["Nodes"] is None or sections["Elements"] is None:
        raise InputError(
            "the mesh is truncated, or was saved before meshing: it has no $EndElements"
        )

    start = b"$MeshFormat\n%s %s %s\n" % (version.encode(), header[3], header[4])
    if binary:
        start += data[data.index(b"\n", header.end()) + 1 :][:4] + b"\n"  # shows the byte order
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder, "bare.msh")
        with bare.open("wb") as file:
            file.write(start + b"$EndMeshFormat\n")
            for name, body in sections.items():
                file.writelines([f"${name}\n".encode(), body or b"", f"\n$End{name}\n".encode()])
        try:
            m = meshio.gmsh.read(bare)
        except meshio.ReadError as error:
            raise (_parametric() if "parametric" in str(error) else error) from None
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
        groups = _groups(m, _entities(data, version, binary, int(header[4])))
    _keep_as_sets(m, groups, _names(data))
    return m


def _parametric() -> InputError:
    return InputError("its nodes are parametric; save it without Mesh.SaveParametric")


def _content(path: Path) -> bytes:
    data = path.read_bytes()
    if data.startswith(b"$NOD"):
        raise InputError("this is Gmsh's format 1, which is not read; save it as 4.1")
    if not data.lstrip().startswith((b"$MeshFormat", b"$Comments")):
        raise InputError("this is not a Gmsh mesh: it does not begin with $MeshFormat")
    return data


def _section(data: bytes, name: str) -> bytes | None:
    if not (start := re.search(rb"\$%s[ \t\r]*\n" % name.encode(), data)):
        return None
    end = data.find(b"$End" + name.encode(), start.end())
    return None if end < 0 else data[start.end() : end].removesuffix(b"\n")


def _names(data: bytes) -> dict[Entity, str]:
    names = {}
    section = _section(data, "PhysicalNames") or b""
    for dimension, tag, name in re.findall(
        rb'(?m)^ *(\d)[ \t]+-?(\d+)[ \t]+"?(.*?)"?\s*$', section
    ):
        try:
            names[int(dimension), int(tag)] = name.decode()
        except UnicodeDecodeError:
            names[int(dimension), int(tag)] = name.decode("cp1252", errors="replace")
    return names


def _numbers(section: bytes, binary: bool, size: int) -> Take:
    words, position = [] if binary else section.split(), 0

    def take(kind: str, count: int) -> list[Any]:
        nonlocal position
        if binary:
            layout = f"={count}{kind.replace('n', 'Q' if size == 8 else 'I')}"
            position += struct.calcsize(layout)
            return list(struct.unpack_from(layout, section, position - struct.calcsize(layout)))
        position += count
        if position > len(words):
            raise ValueError("the list of entities ends early")
        return list(map(float if kind == "d" else int, words[position - count : position]))

    return take


def _entities(data: bytes, version: str, binary: bool, size: int) -> dict[Entity, set[int]]:
    """The groups of each point, curve, surface and volume."""
    groups = {}
    for name in ("Entities", "PartitionedEntities"):
        if (section := _section(data, name)) is None:
            continue
        take, parted = _numbers(section, binary, size), name != "Entities"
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
    groups: dict[Entity, Rows] = {}
    for i, (block, tags) in enumerate(zip(m.cells, m.cell_data["gmsh:geometrical"], strict=True)):
        for group in entities.get((block.dim, int(tags[0])), ()):
            groups.setdefault((block.dim, group), {})[i] = np.arange(len(tags))
    return groups


def _keep_as_sets(m: Any, groups: dict[Entity, Rows], names: dict[Entity, str]) -> None:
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
