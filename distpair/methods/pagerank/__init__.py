"""Personalised PageRank, and the methods that combine its vectors."""
