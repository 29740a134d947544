"""Turn raw rows into an edge list: parse ids, times and weights, and drop loops and repeats."""
