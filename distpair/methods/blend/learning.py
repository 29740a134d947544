"""Fitting blend's model to a graph, on one thread, so that the result is repeatable.

The link model is a logistic regression, corrected by gradient-boosted trees from LightGBM (Ke et
al., 2017). Trees alone would be flat beyond their last split, which is where the hubs are, and
would learn noise from few examples. They are constrained so that evidence for a link never lowers
its rate. The settings were chosen on the graphs that docs/blend.md names under "Accuracy".
"""

from functools import partial

import numpy as np
from msgspec.structs import replace

from distpair.arrays import Array
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.graph.triangles import count_common
from distpair.methods.blend.attributes import LIFT, choose_columns
from distpair.methods.blend.calibration import calibrate_triangles, scale_links
from distpair.methods.blend.examples import Lesson, LinkExamples, link_examples, triangle_examples
from distpair.methods.blend.features import SMOOTH
from distpair.methods.blend.forest import Forest
from distpair.methods.blend.history import why_no_history
from distpair.methods.blend.links import Uses
from distpair.methods.blend.model import Model, logarithm
from distpair.methods.blend.regression import regress
from distpair.methods.blend.triangles import INDEPENDENT

FALLBACK = "mul"
_FEWEST_TRIANGLES = 100
_FEWEST_LATEST = 500  # Learning from times needs this many hidden links.
_TREES = 250
_LINKS_PER_TREE = 4  # A tiny graph gets few trees.
_TRIANGLE_PRIOR = 10.0  # The prior counts as much as some tens of triangles.
_BOOSTING = {
    "objective": "binary",
    "learning_rate": 0.08,
    "num_leaves": 16,
    "min_data_in_leaf": 40,
    "lambda_l2": 20,
    "feature_fraction": 0.3,
    "extra_trees": True,
    "max_bin": 127,
    "bin_construct_sample_cnt": 20_000,
    "use_missing": False,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


def learn(graph: Csr, annotations: Annotations, random_seed: int, *, for_pairs: bool) -> Model:
    """Learn the rates of links, and then those of triangles.

    The model depends on these arguments alone, and so serves any targets, exclusions and candidate
    rule. `for_pairs` matters only if pairs must fall back: learning then stops early.
    """
    columns, notices = choose_columns(annotations.node_table)
    if annotations.times is not None and (reason := why_no_history(graph, annotations.times)):
        notices.append(f"blend ignores the times: {reason}.")
        annotations = annotations.without_times()
    # Equal weights say nothing, unless they come from rows that repeat over time.
    rows = annotations.occurrences
    weighted = graph.is_weighted or bool(rows and len(rows.times) > graph.edge_count)
    lesson = Lesson(graph, annotations, Uses(weighted, columns))
    model = Model(notices=notices, weighted=weighted, columns=columns)
    common = count_common(graph, graph.edges(), np.ones(graph.node_count, np.bool_))
    triangles = common.sum() // 3
    if triangles < _FEWEST_TRIANGLES:
        reason = f"it needs {_FEWEST_TRIANGLES} triangles, and the graph has {triangles}"
        model = _with_fallback(model, reason)
        if for_pairs:
            return model

    rng = np.random.default_rng(random_seed)
    examples = link_examples(lesson, rng)
    if lesson.annotations.times is not None and (
        not examples or examples.was_hidden.sum() < _FEWEST_LATEST
    ):
        notice = "blend ignores the times: the latest edges gave too few examples."
        model = replace(model, notices=[*notices, notice])
        lesson = lesson._replace(annotations=lesson.annotations.without_times())
        examples = link_examples(lesson, rng)
    if not examples or (for_pairs and examples.was_hidden.all()):
        return _with_fallback(model, "hiding edges gave no examples")
    model = _fit(replace(model, timed=lesson.annotations.times is not None), examples, rng)
    scaled = partial(scale_links, model, examples.within, rng)
    closed = None if model.fallback else triangle_examples(lesson, triangles, scaled, rng)
    model = scaled(links := lesson.links())
    if not (closed and closed.was_hidden.any()):
        return model
    fitted = regress(*closed.for_regression(), INDEPENDENT, _TRIANGLE_PRIOR)
    return calibrate_triangles(replace(model, triangle=fitted.tolist()), closed, links, common, rng)


def _with_fallback(model: Model, reason: str) -> Model:
    notice = f"blend falls back to {FALLBACK}, having too little to learn from: {reason}."
    return replace(model, fallback=FALLBACK, fallback_notice=notice)


def _fit(model: Model, examples: LinkExamples, rng: np.random.Generator) -> Model:
    """Fit the link model: first the regression, and then the trees."""
    features, was_hidden, offsets, _ = examples
    smooth = [name for name in SMOOTH if name in features.names]
    smooth += [name for name in features.names if name.endswith(LIFT)]
    terms = np.array([np.ones(len(offsets)), *(logarithm(features, name) for name in smooth)])
    prior = [0.0, *(float(name == "walks") for name in smooth)]
    coefficients = regress(terms, was_hidden, offsets, 1, prior, 1)
    forest = _boost(examples, offsets + np.einsum("t,te->e", coefficients, terms), rng)
    intercept, *slopes = coefficients.tolist()
    return replace(
        model,
        features=features.names,
        intercept=intercept,
        slopes=dict(zip(smooth, slopes, strict=True)),
        node_features=forest.features.tolist(),
        node_values=forest.values.tolist(),
    )


def _boost(examples: LinkExamples, log_odds: Array, rng: np.random.Generator) -> Forest:
    """Fit trees that correct the regression's `log_odds`."""
    (names, evidence, columns), truth, *_ = examples
    trees = min(_TREES, int(truth.sum()) // _LINKS_PER_TREE)
    if truth.sum() < _BOOSTING["min_data_in_leaf"] or truth.all():
        return Forest(np.empty(0, np.int64), np.empty(0, np.float32))

    import lightgbm  # Slow to import, and only the worker that learns needs it.

    settings = _BOOSTING | {
        "monotone_constraints": [1] * evidence + [0] * (len(names) - evidence),
        "seed": int(rng.integers(2**31)),
    }
    # Most examples are unlikely links. Bins chosen from all of them would lump the best together.
    sample = columns.T[truth | (rng.random(len(truth)) < truth.mean() / 4)]
    thresholds = lightgbm.Dataset(sample, params=settings)
    data = lightgbm.Dataset(columns.T, truth, thresholds, init_score=log_odds, params=settings)
    return Forest.of_lightgbm(lightgbm.train(settings, data, trees).dump_model())
