"""The terms whose sum is the right-hand side, and the state and conditions that they work on.

It may import `fem.drifts`, `fem.elements` and `fem.algebra`.
"""
