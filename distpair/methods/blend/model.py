"""The model, which is stored as one JSON object."""

from functools import cached_property, lru_cache
from typing import Self

import msgspec
import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.methods.blend.attributes import columns_of
from distpair.methods.blend.features import Features
from distpair.methods.blend.forest import Forest

FORMAT_VERSION = 2  # Format 1 opens too, though its features are no longer made.
TRIANGLE_TERMS = 8
_SCORE_HORIZON = 1 / 3
_SHARPNESS = 6  # of the bend at which a probability stops growing with the horizon
_FLOOR = 1e-9
_RATES = 1e-40, 1e12  # Only an edge scores 1, and nothing 0.


class Model(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """The logarithm of a link's rate, which is its chance for each unit of horizon: the intercept,
    each slope times its feature's logarithm, and trees.

    If `fallback` names a method, pairs get that method's scores.
    """

    format_version: int = FORMAT_VERSION
    fallback: str | None = None
    fallback_notice: str | None = None
    notices: list[str] = []
    timed: bool = False
    weighted: bool = False
    columns: list[str] = []  # of the node table
    features: list[str] = []
    intercept: float = 0
    slopes: dict[str, float] = {}
    node_features: list[int] = []
    node_values: list[float] = []
    triangle: list[float] = []
    calibration: list[tuple[float, float]] = []  # knots: a triangle's log-rate, and what to add

    @cached_property
    def forest(self) -> Forest:
        return Forest(np.array(self.node_features, np.int64), np.array(self.node_values, "float32"))

    def checked(self, graph: Csr, annotations: Annotations) -> Self:
        """Itself, if it can score this graph."""
        if self.format_version < FORMAT_VERSION:
            raise _unusable("an earlier release learned it, on other features")
        if self.timed and annotations.times is None:
            raise _unusable("it was learned with times, and this graph has none")
        if self.weighted and graph.weights is None:
            raise _unusable("it was learned with weights, and this graph has none")
        if lacking := [
            one for one in self.columns if one not in columns_of(annotations.node_table)
        ]:
            raise _unusable(f"it was learned with the {lacking[0]}, which no node table gives here")
        if not self.features:
            raise _unusable("its graph gave it nothing to learn from")
        return self

    def log_rates(self, features: Features) -> Array:
        if features.names != self.features:
            raise _unusable("it was learned on other features")
        sums = self.forest.predict(features.columns).astype(np.float64) + self.intercept
        for name, slope in self.slopes.items():
            sums += slope * logarithm(features, name)
        return sums


def scores_of(log_rates: Array, missing: Array | int) -> Array:
    """Between 0 and 1, for rows that lack so many edges; 1 where a rate is infinite."""
    expected = np.exp(log_rates.clip(*np.log(_RATES))) * _SCORE_HORIZON**missing
    return np.where(log_rates == np.inf, 1, expected / (1 + expected))


def probabilities_of(scores: Array, missing: Array | int, horizon: float, timed: bool) -> Array:
    """A chance grows in step with the horizon for each missing edge, until it nears 1.

    That holds where edges go missing at random. By time, it is the odds that were learned.

    >>> scores = scores_of(np.log([0.01, 0.01, 1000]), missing := np.array([1, 2, 2]))
    >>> probabilities_of(scores, missing, 0.5, timed=False).round(6).tolist()
    [0.005, 0.0025, 1.0]
    >>> probabilities_of(scores, missing, 0.5, timed=True).round(6).tolist()
    [0.004975, 0.002494, 0.996016]
    """
    odds = scores / np.where(scores == 1, 1, 1 - scores)
    expected = np.minimum(odds * min(horizon / _SCORE_HORIZON, _RATES[1]) ** missing, _RATES[1])
    sharpness = 1 if timed else _SHARPNESS
    return np.where(scores == 1, 1, expected / (1 + expected**sharpness) ** (1 / sharpness))


def logarithm(features: Features, name: str) -> Array:
    logarithms: Array = np.log(features.columns[features.names.index(name)] + np.float64(_FLOOR))
    return logarithms


def encode(model: Model) -> bytes:
    return msgspec.json.encode(model)


@lru_cache(maxsize=4)  # `loeto` asks once a trial.
def decode(stored: bytes) -> Model:
    try:
        model = msgspec.json.decode(stored, type=Model)
    except msgspec.DecodeError as error:
        raise _unusable(str(error)) from error
    if not 1 <= model.format_version <= FORMAT_VERSION:
        raise _unusable(f"its format is {model.format_version}, not {FORMAT_VERSION}")
    is_whole = len(model.triangle) in (0, TRIANGLE_TERMS) and set(model.slopes) <= {*model.features}
    is_whole &= model.calibration == sorted(model.calibration)
    if not (is_whole and model.forest.is_well_formed(len(model.features))):
        raise _unusable("it is malformed")
    return model


def _unusable(reason: str) -> InputError:
    return InputError(f"blend cannot use the model: {reason}.")
