"""`blend`: a ranker that learns from the graph which candidates close triangles."""
