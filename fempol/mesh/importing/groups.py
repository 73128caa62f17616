"""The groups of elements in a meshio mesh, of any dimension, wherever its writer put them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fempol.errors import InputError, suggestion
from fempol.fields import Array

Groups = str | int | Sequence[str | int] | None
"""A physical group's name or number, or several."""
Rows = dict[int, Array]
"""Some elements, as their rows in each of the mesh's blocks."""

_ELEMENTS = ("points", "lines", "triangles", "tetrahedra")
# Only this many values of an array of tags are taken for groups. An array with more numbers the
# elements themselves.
_MOST = 1000


def everything(m: Any, dimension: int) -> Rows:
    """All elements of this dimension."""
    return {i: np.arange(len(b.data)) for i, b in enumerate(m.cells) if b.dim == dimension}


def members(m: Any, dimension: int, role: str, chosen: Groups) -> Rows:
    """The elements of the chosen groups; by default, of any group called `role`."""
    groups = tagged(m, dimension)
    named = _named(m, dimension)
    choices = list(dict.fromkeys([*named, *groups]))
    if chosen is None:
        names = [name for name in named if name.strip().lower() == role]
    else:
        several = isinstance(chosen, list | tuple | set | np.ndarray)
        names = [str(name) for name in (chosen if several else [chosen]) if name != ""]  # type: ignore[union-attr]
    found: Rows = {}
    for name in names:
        if name not in choices:
            raise InputError(
                f"the mesh has no group of {_ELEMENTS[dimension]} {name!r} to be the {role}; "
                f"{suggestion(name, choices)}"
            )
        # A group's name and its number may each reach elements that the other does not.
        aliases = [name] if name in named else [n for n in named if named[n] == name]
        parts = [groups.get(named.get(name, name), {}), *(_set(m, n, dimension) for n in aliases)]
        if not any(parts):
            raise InputError(
                f"the group {name!r}, which would be the {role}, has no elements. Gmsh loses them "
                "in format 2.2 with Mesh.SaveAll; save in format 4.1, or without SaveAll"
            )
        for part in parts:
            for i, rows in part.items():
                found[i] = np.union1d(found.get(i, rows), rows)
    return found


def tagged(m: Any, dimension: int) -> dict[str, Rows]:
    """The groups by number, from Gmsh's physical tags or else the first integer data."""
    whole = [
        key
        for key, data in m.cell_data.items()
        if len(data) and np.asarray(data[0]).dtype.kind in "iu" and key != "gmsh:geometrical"
    ]
    groups: dict[str, Rows] = {}
    if key := "gmsh:physical" if "gmsh:physical" in whole else next(iter(whole), None):
        for i in everything(m, dimension):
            tags = np.ravel(m.cell_data[key][i])
            tags = np.abs(tags) if key == "gmsh:physical" else tags  # negative if reversed
            for tag in np.unique(tags)[:_MOST]:
                groups.setdefault(str(tag), {})[i] = np.flatnonzero(tags == tag)
    return groups


def _named(m: Any, dimension: int) -> dict[str, str]:
    """The names of groups, each with its number if it has one."""
    blocks = [i for i, block in enumerate(m.cells) if block.dim == dimension]
    named = {
        name: ""
        for name, parts in m.cell_sets.items()
        if name and not name.startswith("gmsh:") and any(_has(parts, i) for i in blocks)
    }
    for name, data in m.field_data.items():
        if np.shape(data) == (2,) and data[1] == dimension:
            named[name] = str(int(data[0]))
    return named


def _has(parts: Sequence[Any], block: int) -> bool:
    return block < len(parts) and parts[block] is not None and len(parts[block]) > 0


def _set(m: Any, name: str, dimension: int) -> Rows:
    """The elements in one of meshio's named sets."""
    parts = m.cell_sets.get(name, ())
    rows = {i: np.asarray(parts[i], int) for i in everything(m, dimension) if _has(parts, i)}
    if rows and _is_pygmshs(m):
        return _rows_of_tags(m, name, rows)
    if any(part.min() < 0 or part.max() >= len(m.cells[i].data) for i, part in rows.items()):
        raise InputError(f"the group {name!r} lists elements that the mesh does not have")
    return rows


def _is_pygmshs(m: Any) -> bool:
    """Whether pygmsh made the mesh, whose sets then hold Gmsh's tags in place of rows.

    It leaves unsigned integers or None in them, and meshio's own readers never leave None.
    """
    parts = [part for parts in m.cell_sets.values() for part in parts]
    return any(part is None for part in parts) and all(
        part is None or getattr(part, "dtype", None) == np.uint64 for part in parts
    )


def _rows_of_tags(m: Any, name: str, tags: Rows) -> Rows:
    """Converts a set that pygmsh made to rows of the mesh's blocks.

    pygmsh lists Gmsh's element tags less one, and sorts each block by tag.
    """
    grouped = {
        i: np.unique(np.concatenate(found)).astype(int)
        for i in range(len(m.cells))
        if (found := [parts[i] for parts in m.cell_sets.values() if _has(parts, i)])
    }
    every = np.sort(np.concatenate(list(grouped.values())))
    if np.array_equal(every, np.arange(len(every))):  # Gmsh numbers grouped elements first
        return {i: np.searchsorted(grouped[i], part) for i, part in tags.items()}
    # With Mesh.SaveAll it numbers all by dimension. Groups without a label hide each other.
    first = {i: sum(len(b.data) for b in m.cells if b.dim < m.cells[i].dim) for i in grouped}
    if "" not in m.cell_sets and all(
        first[i] <= part[0]
        and part[-1] < first[i] + len(m.cells[i].data)
        and (i not in tags or len(everything(m, m.cells[i].dim)) == 1)
        for i, part in grouped.items()
    ):
        return {i: part - first[i] for i, part in tags.items()}
    raise InputError(
        f"pygmsh has not kept which elements are in the group {name!r}. Give every physical group "
        "a label and leave Mesh.SaveAll off, or save with pygmsh.write and use read_mesh"
    )
