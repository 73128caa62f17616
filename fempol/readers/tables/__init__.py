"""Tables of coordinates, as delimited text or in workbooks.

It may import `readers.images`, for a table of pixels, and `readers.common`.
"""
