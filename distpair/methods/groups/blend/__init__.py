"""`blend` for groups: a ranker that is learned from the past of the log itself."""
