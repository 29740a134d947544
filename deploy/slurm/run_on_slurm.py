"""Run a job file on workers that Slurm starts. Needs distpair's `slurm` extra.

Each Slurm job's cores, memory and time come from Dask's configuration: see jobqueue.yaml.
"""

import logging
import sys

import click
from dask_jobqueue import SLURMCluster
from distributed import Client

import distpair
from distpair.cli.main import report_interruption, stop_on_sigterm
from distpair.errors import DistpairError, InputError
from distpair.jobs.job_file import read_job


@click.command(help=__doc__)
@click.argument("job_file", type=click.Path(exists=True, dir_okay=False))
@click.option("--slurm-jobs", type=click.IntRange(min=1), default=4, show_default=True)
def main(job_file: str, slurm_jobs: int) -> None:
    stop_on_sigterm()  # Closing the cluster then cancels the Slurm jobs.
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("distpair").setLevel(logging.INFO)
    try:
        result = run_on_slurm(job_file, slurm_jobs)
    except KeyboardInterrupt as interruption:
        sys.exit(report_interruption(interruption))
    except DistpairError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    click.echo(result.report)
    sys.exit(3 if result.breaches else 0)


def run_on_slurm(job_file: str, slurm_jobs: int) -> distpair.JobResult:
    read_job(job_file, {})  # Find any mistake before waiting in the queue.
    # Other users share the network. Temporary TLS certificates keep them out of this cluster.
    with SLURMCluster(security=True) as cluster, Client(cluster) as client:
        cluster.scale(jobs=slurm_jobs)
        # Slurm's queue can take longer than distpair would wait. Later workers join the run.
        client.wait_for_workers(1)
        return distpair.run_job(job_file, client=client)


if __name__ == "__main__":
    main()
