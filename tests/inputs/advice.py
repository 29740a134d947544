"""Follow the advice in a message, as a user who pastes its flags into the command would."""

import re
import shlex

import click

from distpair.cli.flags import flags_of
from distpair.errors import InputError
from distpair.options.inputs import InputOptions
from tests.inputs.reading import read

_COMMAND = click.command()(flags_of(InputOptions)(lambda **_: None))
_FLAGS = {name: flag for flag in _COMMAND.params for name in (*flag.opts, *flag.secondary_opts)}
_WORD = r"""'[^']*'|"[^"]*"|[^\s,;)]+"""
# These words continue the sentence, so the flag before them has been named without a value.
_PROSE = {"", "a", "and", "or", "if", "in", "to", "out", "name", "names", "the", "with"}


def keywords(arguments):
    """Parse flags with the command line's own parser."""
    given = _COMMAND.make_context("", list(arguments)).params
    return {name: value for name, value in given.items() if value is not None}


def offers(message, answers=None):
    """Return the options of each remedy in a message. Flags that stand together are one remedy.

    `answers` holds the values that the user knows, for flags that are named without one.
    """
    found, end = [], None
    for match in re.finditer(r"(leave )?(--[a-z-]++)(?! would)", message):
        if (flag := _FLAGS.get(match[2])) is None:
            continue
        value = re.match(f"(?: ({_WORD}))?", message[match.end() :])
        word = "" if flag.is_flag else (value[1] or "").rstrip(".:")
        if match[1]:
            options = {flag.name: None}
        elif flag.is_flag or word not in _PROSE:
            options = keywords([match[2], *shlex.split(word)])
        elif flag.name in (answers or {}):
            options, word = {flag.name: answers[flag.name]}, ""
        else:
            continue
        between = None if end is None else message[end : match.start()].strip()
        if between in ("", "and"):
            found[-1] |= options
        elif between and between.endswith(", add"):
            found.append(found[-1] | options)
        else:
            found.append(options)
        end = match.end() + (len(word) + 1 if word else 0)
    return found


def attempt(source, **options):
    """Return the graph, or None if it is refused, and all that the user is told."""
    try:
        graph = read(source, **options)
    except InputError as error:
        return None, str(error)
    return graph, "\n".join(graph.notes)
