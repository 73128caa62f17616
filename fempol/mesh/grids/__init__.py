"""The mesh itself: its topology, its points, its membrane and the true boundary.

It imports nothing from the other folders of `mesh`.
"""
