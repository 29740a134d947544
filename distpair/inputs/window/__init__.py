"""Read only the rows that `--until` and `--window` select.

Before any id is parsed, `survey` finds which times each part of the input holds. `planning` then
fixes the window and drops the parts outside it, and `row_filter` narrows the rest as they are read.
`early_groups` finds the groups of a log that began before the window, which are left out whole.
"""
