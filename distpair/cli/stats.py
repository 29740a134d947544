"""`distpair stats` and `distpair prepare`, which both print a graph's counts."""

import json
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import click

import distpair
from distpair.cli.flags import edges_argument, flags_of
from distpair.display.text import format_table
from distpair.options.graph import GraphRequest


@click.command("stats")
@edges_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@flags_of(GraphRequest)
def command(edges: list[str], as_json: bool, **keywords: Any) -> None:
    """Count a graph's nodes, edges and triangles, and a log's groups."""
    count = partial(distpair.stats, edges, **keywords)
    click.echo(json.dumps(count(), indent=2) if as_json else _summary(count))


@click.command("prepare")
@edges_argument
@click.option("--out", required=True, metavar="DIR", help="The folder to write: a path or a URL.")
@click.option("--overwrite", is_flag=True, help="Replace a different graph in that folder.")
@click.option("--learn", is_flag=True, help="Store blend's model too, for every later command.")
@flags_of(GraphRequest)
def prepare_command(edges: list[str], out: str, **keywords: Any) -> None:
    """Store a graph in a form that every command opens at once, as EDGES."""
    click.echo(_summary(partial(distpair.prepare, edges, out, **keywords)))


def _summary(count: Callable[[], dict[str, Any]]) -> str:
    """Tabulate the counts. The table says what was dropped, so that notice is silenced."""
    from distpair.inputs.edges import DROPPED_NOTICE, describe_dropped, logger

    def is_other(record: logging.LogRecord) -> bool:
        return record.msg != DROPPED_NOTICE

    logger.addFilter(is_other)
    try:
        facts = count()
    finally:
        logger.removeFilter(is_other)
    largest = facts["largest_component"]
    counted = [name for name in largest if facts[name] is not None]
    rows = [[name, f"{facts[name]:,}", f"{largest[name]:,}"] for name in counted]
    rows.append(["components", f"{facts['components']:,}", ""])
    table = format_table(["", "whole graph", "largest component"], rows)
    weighted = "The edges are weighted.\n" if facts.get("weighted") else ""
    dropped = DROPPED_NOTICE % describe_dropped(facts["dropped"])
    return f"{table}\n\n{_describe_groups(facts)}{weighted}{dropped}"


def _describe_groups(facts: dict[str, Any]) -> str:
    if "groups" not in facts:
        return ""
    sizes = facts["group_sizes"]
    return (
        f"Groups: {facts['groups']:,}, with {facts['memberships']:,} memberships. Their sizes run "
        f"from {sizes['smallest']:,} to {sizes['largest']:,}, with median {sizes['median']:g} and "
        f"mean {sizes['mean']:.1f}.\n"
    )
