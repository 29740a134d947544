"""Approximate PageRank and TRPR, whose cost depends on the surroundings of a seed alone."""
