"""A planar cell whose membrane moves: its laws of motion, its mesh, and the equations on it.

A run is cut into segments. Within one, the mesh keeps its topology: a `Law` moves the boundary's
nodes, and the others follow smoothly. When the mesh has become too distorted, Gmsh makes a new one.
It may import `fem`, `shapes` and `mesh`, and knows nothing of time steps or of results.
"""
