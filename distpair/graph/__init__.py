"""The graph in memory: node ids, compressed sparse rows, triangles and generators."""
