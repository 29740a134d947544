"""Running shards of work, and keeping their outputs. Nothing here imports Dask."""
