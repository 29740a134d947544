"""`distpair compile`."""

from functools import partial

import click


@click.command("compile")
def command() -> None:
    """Compile every kernel now, so that no job has to.

    It takes a minute or two, and uses every core. The result serves all machines with this kind of
    processor, so run it when you build an image. NUMBA_CACHE_DIR chooses where kernels are kept.
    """
    from distpair.commands.compile import compile_kernels

    compile_kernels(partial(click.echo, err=True))
    click.echo("Every kernel is compiled.")
