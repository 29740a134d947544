"""Files to edge tables, and run folders."""
