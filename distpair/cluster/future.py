"""Dask's Future for annotations. Newer releases need a type argument, which older ones refuse."""

from typing import TYPE_CHECKING, Any, TypeAlias

import distributed

if TYPE_CHECKING:
    Future: TypeAlias = distributed.Future[Any]
else:
    Future = distributed.Future
