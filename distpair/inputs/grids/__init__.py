"""Read tables whose rows are not edges: adjacency matrices, and arrays with an edge to a column.

`shapes.py` recognises them, and `reading.py` reads them. Both work on rows of cells, so text
files, workbooks, JSON and tables in memory share one set of rules.
"""
