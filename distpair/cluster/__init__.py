"""Running a job on Dask: connecting, checking workers, dispatching shards and resuming."""
