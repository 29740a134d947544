"""Read delimited text.

`reading` is the entry point. `layout` examines a sample of the first rows to find the separator,
the header and the columns. `decoding`, `records` and `parsing` then turn each block of bytes into
columns.
"""
