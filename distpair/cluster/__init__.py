"""Dask clients, shards and resume."""
