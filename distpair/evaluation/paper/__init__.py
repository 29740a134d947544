"""The experiments of "Pairwise Link Prediction", and its claims as checks on their results."""
