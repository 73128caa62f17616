"""Changing a mesh, and carrying a density from one mesh to another.

It may import `mesh.making`, `mesh.repair` and `mesh.grids`.
"""
