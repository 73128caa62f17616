"""Images and stacks, and the masks of cells in them.

It may import `readers.common`.
"""
