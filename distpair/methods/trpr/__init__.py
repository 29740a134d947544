"""Triangle-reinforced PageRank."""
