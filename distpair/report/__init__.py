"""Self-contained pages, made from a run folder alone."""
