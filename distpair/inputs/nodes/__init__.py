"""Node tables: what is known of each node, from a table of its own or from a graph's attributes."""
