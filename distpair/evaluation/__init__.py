"""Splits, trials and metrics."""
