"""What all targets of an export have in common."""

import logging
import re
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from distpair.errors import InputError, RunError
from distpair.exporting.source import Source

logger = logging.getLogger(__name__)

LOCK_SECONDS = 60.0  # How long to wait for an application's lock on a database.
OTHER_EXPORT_SECONDS = 3600.0  # How long to wait for another export to the same target.
OLD_ROWS_STAY = "What was there before is unchanged."
_POLL_SECONDS = 0.1


class Target(Protocol):
    """A file or a table. Its `str` describes it without any password."""

    def check(self, suffixes: Sequence[str]) -> set[str | None]:
        """Raise the errors that can be foreseen for these tables of a `Source`. Write nothing.

        Return the digests of the sources that the tables hold now. None stands for a table that
        is missing, or that is someone else's and may be overwritten.
        """

    def replace(self, source: Source) -> None:
        """Check, and then replace the old rows with the new ones in one step."""


def not_ours(what: str) -> InputError:
    return InputError(
        f"{what} exists, and is not as distpair wrote it. Choose another name, or replace it with "
        "--overwrite (in a job file, overwrite = true under [export])."
    )


def wait_for_turn(try_lock: Callable[[], bool], target: object) -> None:
    """Call `try_lock` until it succeeds, so that two exports to one target take turns."""
    if try_lock():
        return
    logger.info("Waiting for another export to %s.", target)
    deadline = time.monotonic() + OTHER_EXPORT_SECONDS
    while not try_lock():
        if time.monotonic() > deadline:
            raise RunError(f"another export to {target} has not ended. Stop it, and try again.")
        time.sleep(_POLL_SECONDS)


def mark(digest: str) -> str:
    """Return the comment that marks a table as ours, and says which rows it holds."""
    return f"Exported by distpair ({digest})."


def digest_in(comment: str | None) -> str | None:
    """Return the digest in a `mark`, or None if the comment has none.

    >>> digest_in(mark("0123456789abcdef")), digest_in("Our customers.")
    ('0123456789abcdef', None)
    """
    found = re.search(r"Exported by distpair \(([0-9a-f]{16})\)\.", comment or "")
    return found[1] if found else None


def quoted(*parts: str) -> str:
    """Write a name so that SQL takes every character of it literally.

    >>> print(quoted("public", 'say "hi"; --'))
    "public"."say ""hi""; --"
    """
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def listed(columns: Iterable[str]) -> str:
    return ", ".join(map(quoted, columns))
