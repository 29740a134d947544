"""Tell whether a command-line argument names an input or a node."""

import glob
import os
import re

from distpair.storage.urls import absolute, is_url, redact

_DATA_SUFFIX = (
    r"(?i)\.(csv|tsv|txt|parquet|edges|mtx|mat|sif|graphml|gexf|gml|net|jsonl?|xlsx|ods"
    r"|gz|bz2|xz|zst|zip)$"
)


def names_files(argument: str, node: str) -> bool:
    """Return whether the argument that comes before `node` names files.

    This takes some care, because a node's id can look like a path or a URL.
    """
    if not re.search(r"[./]", argument):
        return False
    has_suffix = re.search(_DATA_SUFFIX, redact(argument)) is not None
    # If the graph's ids are URLs, `node` is one too. No server is contacted to find out.
    if is_url(argument):
        return not is_url(node) and (has_suffix or not argument.startswith("http"))
    path = absolute(argument)
    is_pattern = "*" in argument and has_suffix
    return is_pattern or os.path.exists(path) or any(glob.iglob(path, recursive=True))
