"""The public functions. Each reads as the list of its stages."""
