"""An evaluation's options, checked against each other and with their defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from distpair.methods.registry import approximated, resolve_methods
from distpair.options.evaluation import EvaluateOptions
from distpair.options.scoring import MethodOptions


@dataclass(frozen=True)
class Plan:
    """Two spellings of one evaluation give the same `as_dict`, and so resume each other."""

    options: EvaluateOptions
    method_options: MethodOptions
    methods: tuple[str, ...]
    top_k: tuple[int, ...]  # ascending; empty under `links`

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        options = EvaluateOptions.pick(keywords)
        methods, method_options = resolve_evaluated(options), MethodOptions.pick(keywords)
        links = options.protocol == "links"
        approximated(methods, method_options, node_seeds=links)  # Refuses a pointless epsilon.
        top_k = () if links else tuple(sorted(set(options.top_k)))
        return cls(options, method_options, methods, top_k)

    @property
    def protocol(self) -> str:
        return self.options.protocol

    @property
    def splits(self) -> int:
        """A split that is not random holds the trials of every repeat."""
        return self.options.repeats if self.options.split_is_random else 1

    @property
    def learns(self) -> bool:
        return "blend" in self.methods

    def as_dict(self) -> dict[str, Any]:
        return {
            "protocol": self.protocol,
            "methods": list(self.methods),
            "top_k": list(self.top_k),
            "trials": self.options.trials_per_repeat or "all",
            "repeats": self.options.repeats,
            "train_share": None if self.protocol == "loeto" else self.options.share,
            **self.method_options.as_dict(),
        }


def resolve_evaluated(options: EvaluateOptions) -> tuple[str, ...]:
    """The methods, each once; "all" stands for the paper's methods of this protocol."""
    return resolve_methods(options.methods, node_seeds=options.protocol == "links")
