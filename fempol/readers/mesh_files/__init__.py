"""Files of meshes and of closed surfaces, which share their formats.

`mesh_formats` parses a file, with meshio or with `surface_formats`. `meshes` makes a mesh of the
outcome, and `surfaces` makes solid cells. It may import `readers.common`.
"""
