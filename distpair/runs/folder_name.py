"""Tell a user who names a file or a database as the output that a run is a folder."""

import logging
import re
import shlex

from distpair.errors import InputError
from distpair.storage.folder import Folder

logger = logging.getLogger(__name__)

_LIKE_A_FILE = re.compile(
    r"\.(csv|tsv|txt|jsonl?|ndjson|parquet|pq|xlsx?|sqlite3?|db)(\.gz)?$", re.IGNORECASE
)


def check_name(out: Folder, *, has_predictions: bool) -> None:
    """Refuse a database's address. Only warn about a file's name, which has always been allowed."""
    if out.url.lower().startswith(("postgresql://", "postgres://")):
        raise InputError(
            "the output must be a folder. Write the run to one, and then copy its predictions to "
            "PostgreSQL with: distpair export FOLDER --to ADDRESS"
        )
    if _LIKE_A_FILE.search(out.name):
        message = f"The output {out.location()} is a folder, although it is named like a file."
        if has_predictions:
            message += (
                " To get the predictions in one file or a database, export them afterwards: "
                f"distpair export {shlex.quote(out.location())} --to predictions.csv"
            )
        logger.warning("%s", message)
