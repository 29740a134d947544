"""Read only the rows that `--until` and `--window` select.

Before any id is parsed, `survey` finds which times each part of the input holds. `planning` then
fixes the window and drops the parts outside it, and `row_filter` narrows the rest as they are read.
`whole_groups` sees to it that no group of a log is cut in two.
"""
