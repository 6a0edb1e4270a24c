"""Plots. Importing this package imports matplotlib."""
