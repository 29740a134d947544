"""Jaccard similarity and Adamic–Adar: how much a node's neighbours overlap with the seed's."""
