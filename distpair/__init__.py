"""Pairwise link prediction: which nodes will form a triangle with an edge?"""
