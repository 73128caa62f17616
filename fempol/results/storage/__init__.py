"""Run folders, and the export of a run to other programs.

It may import `results.contents`.
"""
