"""Files of meshes and of closed surfaces.

It may import `readers.common`.
"""
