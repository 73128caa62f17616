"""Users' files: outlines, ROIs, masks and meshes."""

from .cells import CellFile, read_cell, read_cells
from .mesh_formats import is_mesh_file
from .meshes import read_mesh

__all__ = ["CellFile", "is_mesh_file", "read_cell", "read_cells", "read_mesh"]
