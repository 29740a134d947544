"""`blend`: a ranker that learns from the graph which links and triangles are missing."""
