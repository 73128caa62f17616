"""Meshes of other libraries, as points, elements and the membrane's facets.

It may import `mesh.grids`.
"""
