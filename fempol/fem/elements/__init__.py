"""The weak forms, and the finite elements that discretise them.

It may import `fem.algebra`.
"""
