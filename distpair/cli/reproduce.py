"""`distpair reproduce`."""

from typing import Any

import click

from distpair.cli.flags import flags_of, out_flags
from distpair.options.reproduction import ReproduceRequest


@click.command("reproduce")
@click.argument("graphs", metavar="DATA_FOLDER")
@out_flags
@flags_of(ReproduceRequest)
def command(graphs: str, out: str, overwrite: bool, **keywords: Any) -> None:
    """Run the paper's experiments on its graphs in DATA_FOLDER, and check its claims."""
    from distpair.paper.reproduce import reproduce

    done = reproduce(ReproduceRequest.of(keywords), graphs, out, overwrite=overwrite)
    click.echo(f"{done.summary}\nReport: {done.report}")
