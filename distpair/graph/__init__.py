"""Node ids, the CSR graph, triangles and generators."""
