"""Numbers, tables and progress as a reader sees them. It knows nothing of analyses."""
