"""The model as it is stored: one JSON object."""

from functools import lru_cache

import msgspec
import numpy as np

from distpair.errors import InputError
from distpair.methods.blend.forest import Forest

FORMAT_VERSION = 1


class Model(msgspec.Struct, frozen=True, kw_only=True):
    """Trees that give the log-odds of a link, or else the method to use in their place."""

    format_version: int = FORMAT_VERSION
    hidden_links: int  # how many true examples there were
    timed: bool = False
    fallback: str | None = None
    features: list[str] = []
    node_features: list[int] = []
    node_values: list[float] = []

    def encode(self) -> bytes:
        return msgspec.json.encode(self)


@lru_cache(maxsize=4)  # `loeto` asks once a trial.
def decode(stored: bytes) -> tuple[Model, Forest]:
    try:
        model = msgspec.json.decode(stored, type=Model)
    except msgspec.DecodeError as error:
        raise unusable(str(error)) from error
    if model.format_version != FORMAT_VERSION:
        raise unusable(f"its format is {model.format_version}, not {FORMAT_VERSION}")
    forest = Forest(np.array(model.node_features, np.int64), np.array(model.node_values, "float32"))
    if not forest.is_well_formed(len(model.features)):
        raise unusable("its trees are malformed")
    return model, forest


def unusable(reason: str) -> InputError:
    return InputError(
        f"this version of distpair cannot use blend's stored model: {reason}. "
        "Finish the run with the version that began it, or start again in a new folder."
    )
