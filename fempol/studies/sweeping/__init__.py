"""Sweeps: every combination of a case's varied settings, and the table of answers.

It may import all the other folders of `studies`.
"""
