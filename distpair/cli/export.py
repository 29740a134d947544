"""`distpair export`."""

from typing import Any

import click

import distpair
from distpair.cli.flags import flags_of
from distpair.options.export import ExportOptions
from distpair.options.inputs import InputOptions


# click's own message would repeat the extra arguments, and one of them may hold a password.
@click.command("export", context_settings={"allow_extra_args": True})
@click.argument("run", metavar="RUN")
@flags_of(ExportOptions)
@flags_of(InputOptions, only=["storage_options"])
@click.pass_context
def command(context: click.Context, /, run: str, **flags: Any) -> None:
    """Copy a run's predictions to a file or a database table.

    RUN is a run folder, a job's folder, or a recurring job's folder, which stands for its latest
    run. Exporting again replaces the rows in one step.
    """
    if context.args:
        raise click.UsageError("give one run, and put --to before each target.")
    distpair.export(run, **flags)
