"""Open files, tables, matrices and graphs as pieces that yield raw rows."""
