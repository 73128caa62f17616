"""Sparse matrices, their factorisation, and iterative solvers.

It imports nothing from the other folders of `fem`.
"""
