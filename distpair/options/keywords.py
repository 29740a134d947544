"""The keyword arguments that the public functions share."""

import os
from collections.abc import Sequence

from distpair.options.cluster import ClusterKeywords
from distpair.options.inputs import InputKeywords
from distpair.options.scoring import MethodKeywords

Methods = str | Sequence[str] | None
Types = str | Sequence[str] | None
Location = str | os.PathLike[str]


class ReadingKeywords(InputKeywords, ClusterKeywords, total=False):
    """For reading a graph on a cluster."""


class LocalKeywords(InputKeywords, MethodKeywords, total=False):
    """For reading a graph and scoring it in this process."""


class BatchKeywords(InputKeywords, MethodKeywords, ClusterKeywords, total=False):
    """For reading a graph and scoring it on a cluster."""
