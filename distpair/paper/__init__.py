"""Reproduce the experiments of "Pairwise Link Prediction" (Nassar, Benson and Gleich).

`reproduce.py` runs them, `results.py` collects their figures, `claims.py` tests the paper's claims
against those, and `markdown.py` writes the page. `published.py` holds the paper's own figures.
"""
