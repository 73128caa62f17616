"""Other libraries' meshes as the arguments of `Mesh._from_triangles`."""

from typing import Any

from ..fields import Array

Arrays = tuple[Array, Array, Array | None, tuple[Array, Array] | None]


def meshio_arrays(m: Any, membrane: str | int | None, cytoplasm: str | int | None) -> Arrays:
    return m.points[:, :2], m.get_cells_type("triangle"), None, None


def skfem_arrays(m: Any, membrane: str | None) -> Arrays:
    return m.p.T, m.t.T, None, None
