"""The parts of a `score` run: its request, its shards, and the sweep."""
