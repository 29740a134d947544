"""Public graphs and expected values, kept outside the repository."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("DISTPAIR_SHARED", Path(__file__).parents[2] / "shared"))


def shared_file(name):
    """The path of a shared file, such as "data/paper/CollegeMsg.txt"; skips where it is absent."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is not in the shared data folder")
    return path
