"""Checks and repairs that turn any points and elements into a sound grid.

It may import `mesh.grids`.
"""
