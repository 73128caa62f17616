"""The model's equations on a mesh, and their Jacobian.

It may import `fem.terms`, `fem.drifts`, `fem.elements` and `fem.algebra`.
"""
