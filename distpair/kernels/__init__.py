"""The tools that all kernels use: compilation and its cache, vectors of lanes, and top-k heaps."""
