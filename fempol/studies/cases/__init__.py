"""Case files and their settings, and the calls that they stand for.

It may import `studies.ensembles` and `studies.parallel`.
"""
