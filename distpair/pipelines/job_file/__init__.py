"""Job files: TOML and overrides in, a checked `Job` out, before any work starts."""

from distpair.pipelines.job_file.reader import read_job

__all__ = ["read_job"]
