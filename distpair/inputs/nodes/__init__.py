"""Node tables: each node's label, type and attributes, from `--nodes` or from a graph file."""
