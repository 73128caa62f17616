"""Tables of coordinates, as delimited text or in workbooks.

`rows` splits the text into fields, `layouts` recognises how the table is laid out, and
`long_tables` reads the usual layout, with a point in each row. It may import `readers.images`, for
a table of pixels, and `readers.common`.
"""
