"""Users' files as cells, films and meshes.

`formats` sends a file to the folder for its kind: `images`, `tables`, `rois` or `mesh_files`. Those
return shapes as the file has them, and `cell_file` makes cells of these. A file is parsed once, and
each decision about it is logged. The package may import `shapes`, `mesh` and the single files.
"""

from .cell_file import CellFile
from .cells import one_cell, read_cell, read_cells
from .films import read_film, read_films
from .mesh_files.mesh_formats import holds_mesh
from .mesh_files.meshes import read_mesh

__all__ = [
    "CellFile",
    "holds_mesh",
    "one_cell",
    "read_cell",
    "read_cells",
    "read_film",
    "read_films",
    "read_mesh",
]
