"""Changing a mesh, and carrying a density from one mesh to another.

`transfer` carries densities between two `supports`, and `likeness` tells whether two meshes are of
one cell. This package may import `mesh.making`, `mesh.repair` and `mesh.grids`.
"""
