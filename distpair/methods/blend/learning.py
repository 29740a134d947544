"""Fitting the model to a graph. One thread and one random seed make it repeatable."""

import numpy as np

from distpair.graph.jit import Array
from distpair.methods.blend.examples import Examples, draw_examples
from distpair.methods.blend.forest import Forest
from distpair.methods.blend.model import Model
from distpair.methods.family import Context

FALLBACK = "mul"
FEWEST_LINKS = 500
_TREES = 150
_BOOSTING = {
    "objective": "binary",
    "learning_rate": 0.1,
    "num_leaves": 16,
    "min_data_in_leaf": 40,
    "lambda_l2": 20,
    "feature_fraction": 0.4,
    "extra_trees": True,
    "max_bin": 63,
    "bin_construct_sample_cnt": 20_000,
    "use_missing": False,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


def learn(context: Context) -> Model:
    """Learn from the most fitting examples of which there are enough."""
    options = context.options
    rng = np.random.default_rng(options.random_seed)
    most = 0
    for times in _and_none(context.times):
        for targets in _and_none(context.targets):
            examples = draw_examples(context.graph, times, options.candidates, targets, rng)
            links = int(examples.was_hidden.sum())
            if FEWEST_LINKS <= links < len(examples.was_hidden):
                forest = _fit(examples, rng)
                return Model(
                    hidden_links=links,
                    timed=times is not None,
                    features=examples.names,
                    node_features=forest.features.tolist(),
                    node_values=forest.values.tolist(),
                )
            most = max(most, links)
    return Model(hidden_links=most, fallback=FALLBACK)


def _and_none(given: Array | None) -> list[Array | None]:
    return [None] if given is None else [given, None]


def _fit(examples: Examples, rng: np.random.Generator) -> Forest:
    import lightgbm  # Slow to import, and only the worker that learns needs it.

    settings = _BOOSTING | {"seed": int(rng.integers(2**31))}
    data = lightgbm.Dataset(examples.columns.T, examples.was_hidden, params=settings)
    return Forest.of_lightgbm(lightgbm.train(settings, data, _TREES).dump_model())
