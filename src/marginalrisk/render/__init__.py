"""Analyses as documents, rows, sentences and plots. It formats what it is given."""
