"""The types that every command and method shares: seeds, filters, methods and queries."""
