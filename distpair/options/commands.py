"""Sets of commands, by which a declaration says which commands take an option.

`predict` has three forms: for a pair, for one node, and for the edges that one node will close.
"""

PREDICTING = ("predict", "predict_node", "predict_edges", "complete")
RANKING_SEEDS = ("score", "score_nodes", "score_groups")
SCORING = (*RANKING_SEEDS, "score_list")
RANKING_CANDIDATES = (*PREDICTING, *RANKING_SEEDS, "evaluate")
ALL_BUT_DIAGNOSE = (*RANKING_CANDIDATES, "score_list")
ON_A_CLUSTER = (*SCORING, "evaluate", "diagnose")
SET_SEEDS = ("complete", "score_groups")
SINGLE_NODE_SEEDS = ("predict_node", "predict_edges", "score_nodes")
