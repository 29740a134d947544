"""The scoring methods: one family to a file, and their kernels."""
