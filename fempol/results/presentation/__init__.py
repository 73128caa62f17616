"""A result in sentences, and as the arrays that figures are made from.

It may import `results.contents`.
"""
