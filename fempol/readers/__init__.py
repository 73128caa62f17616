"""Users' files: outlines, ROIs, masks and meshes."""

from .cells import CellFile, read_cell, read_cells
from .meshes import is_mesh_file, read_mesh

__all__ = ["CellFile", "is_mesh_file", "read_cell", "read_cells", "read_mesh"]
