"""Diffusions under `epsilon`, whose cost follows the seed's surroundings and not the graph."""
