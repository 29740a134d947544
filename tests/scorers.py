"""A scorer whose seeds are single nodes."""

from functools import partial

from distpair.methods.scorer import Scorer

NodeScorer = partial(Scorer, node_seeds=True)
