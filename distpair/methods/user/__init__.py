"""A user's own method: a Python function that scores batches of seeds."""
