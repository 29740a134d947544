"""The model of blend for groups, which is stored as one JSON object, and its scores."""

from functools import cached_property, lru_cache

import msgspec
import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.methods.groups.blend.features import FEATURES, Shortlists
from distpair.methods.groups.blend.shortlist import LENGTH
from distpair.methods.groups.blend.softmax import log_chances

FORMAT_VERSION = 1
SEED_CLASSES = 3  # Seeds of one member, of two, and of more have weights of their own.
COVERAGE_TERMS = 4
_LEAST_LOG_CHANCE = -60.0  # This keeps every score above 0, in float32 too.


class Model(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """What blend has learned. docs/group-methods.md describes each field."""

    format_version: int = FORMAT_VERSION
    fallback: str | None = None
    notices: list[str] = []
    timed: bool = False
    examples: list[int] = []
    weights: dict[str, tuple[float, float, float]] = {}
    coverage: list[float] = []

    def scores(self, found: Shortlists, sizes: Array) -> Array:
        """Return the chance that each shortlisted node is the missing member, for seeds of `sizes`.

        That is its chance within the shortlist, times the chance that the member is on it at all.
        """
        logs = self.log_chances(found.features, found.closeness > 0, sizes)
        log_odds = sum(map(np.multiply, self.coverage, coverage_terms(logs, sizes)))
        logs -= np.logaddexp(0, -log_odds)[:, None]
        scores: Array = np.exp(logs.clip(_LEAST_LOG_CHANCE, 0)) * (found.closeness > 0)
        return scores

    def log_chances(self, features: Array, is_filled: Array, sizes: Array) -> Array:
        return log_chances(features, self._weights[seed_classes(sizes)], is_filled, LENGTH)

    @cached_property
    def _weights(self) -> Array:
        return np.array([self.weights[name] for name in FEATURES], np.float32).T.copy()


def seed_classes(sizes: Array) -> Array:
    return np.minimum(sizes, SEED_CLASSES) - 1


def coverage_terms(logs: Array, sizes: Array) -> Array:
    """Return the terms of the log-odds that the missing member is on the shortlist."""
    return np.array([np.ones(len(sizes)), sizes > 1, np.log(sizes), logs[:, :LENGTH].max(axis=1)])


def encode(model: Model) -> bytes:
    return msgspec.json.encode(model)


@lru_cache(maxsize=4)  # `Graph.complete` makes a family for every list of exclusions.
def decode(stored: bytes) -> Model:
    """Read a stored model, and check that this release can score with it."""
    try:
        version = msgspec.json.decode(stored, type=_Versioned).format_version
        if version != FORMAT_VERSION:
            raise unusable(f"its format is {version}, and this release reads {FORMAT_VERSION}")
        model = msgspec.json.decode(stored, type=Model)
    except msgspec.DecodeError as error:
        raise unusable(f"it is malformed ({error})") from error
    is_whole = set(model.weights) == set(FEATURES) and len(model.coverage) == COVERAGE_TERMS
    if not (model.fallback == "vote" if model.fallback else is_whole):
        raise unusable("it is malformed")
    return model


def unusable(reason: str) -> InputError:
    return InputError(f"blend cannot use the model: {reason}. Leave out --model to learn anew.")


class _Versioned(msgspec.Struct):
    format_version: int
