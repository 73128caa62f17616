"""Making a mesh of a cell with Gmsh, from the cell's curves or surfaces.

It may import `mesh.grids` and `mesh.repair`.
"""
