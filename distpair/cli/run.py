"""`distpair run`."""

from typing import Any

import click

from distpair.cli import diagnose, evaluate, score
from distpair.cli.flags import flags_of
from distpair.display.text import printable
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.scoring import Request

BELOW_FLOOR = 3

_SET_IN_THE_FILE = {"best", "best_per_node", "horizon", "model"}
_SUMMARIES = {
    "score": score.summary,
    "score_nodes": score.summary,
    "score_groups": score.summary,
    "score_list": score.summary,
    "evaluate": evaluate.summary,
    "diagnose": diagnose.summary,
}


def _one_or_several(_context: click.Context, _flag: click.Parameter, values: Any) -> Any:
    return values[0] if len(values) == 1 else values or None


@click.command("run")
@click.argument("job_file", metavar="JOB.toml")
@click.option("--dry-run", is_flag=True, help="Only print the plan, with its time and memory.")
@click.option(
    "--edges", multiple=True, metavar="PATH", callback=_one_or_several, help="Repeatable."
)
@click.option("--out", metavar="DIR", help="The job's folder: a path or a URL.")
@click.option("--overwrite/--no-overwrite", default=None, help="Whether to run every step anew.")
@click.option(
    "--to",
    multiple=True,
    metavar="TARGET",
    callback=_one_or_several,
    help="Export here, in place of the job's own targets. Repeatable.",
)
@click.option("--no-export", is_flag=True, help="Skip the job's exports.")
@click.option(
    "--replay",
    type=int,
    metavar="N",
    help="Run N nights of a recurring job, a day apart and ending at --until.",
)
@click.option(
    "--top-k",
    type=int,
    multiple=True,
    callback=_one_or_several,
    help="How many to list, and where evaluations cut off.",
)
@flags_of(EvaluateRequest, only=["trials", "repeats"])
@flags_of(Request, only=set(Request.keywords()) - _SET_IN_THE_FILE - {"top_k"})
@click.pass_context
def command(context: click.Context, /, job_file: str, dry_run: bool, **overrides: Any) -> None:
    """Run the steps of a job file, and print the path of its report last.

    A flag overrides its key in every step that can have it. Exit status 3 means that the job
    finished, but a metric missed a floor or raised an alert.
    """
    from distpair.jobs.dry_run import plan_job
    from distpair.jobs.run import run_job

    if overrides.pop("no_export"):
        overrides["to"] = []
    if dry_run:
        for line in plan_job(job_file, **overrides):
            click.echo(printable(line))
        return
    result = run_job(job_file, **overrides)
    for name, run in result.runs.items():
        click.echo(f"[{name}]\n{_SUMMARIES[run.manifest['command']](run)}\n")
    for breach in result.breaches:
        click.echo(breach, err=True)
    click.echo(result.report)
    if result.breaches:
        context.exit(BELOW_FLOOR)
