"""Runs in time at one resolution: the start, the stepper, the loop, and the recording of frames.

It may import `moving`, `fem`, `mesh` and `results`, and knows nothing of refinement to an accuracy.
"""
