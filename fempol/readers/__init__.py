"""Users' files: outlines, ROIs, masks, stacks, surfaces and meshes."""

from .cell_file import CellFile
from .cells import read_cell, read_cells
from .mesh_files.meshes import holds_mesh, read_mesh

__all__ = ["CellFile", "holds_mesh", "read_cell", "read_cells", "read_mesh"]
