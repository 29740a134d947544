"""Access to storage: paths and URLs, retries, whole-file writes and the folder lock."""
