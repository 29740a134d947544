"""What a person sees in a terminal or a notebook: progress, notices, tables and summaries."""
