"""What a result holds, as plain data.

A `Run` is a `Setup`, a list of `Segment`s with their saved frames, and a `Checkpoint`. The caps and
the size of the cell are measured on those. Nothing here imports from the rest of `results`.
"""
