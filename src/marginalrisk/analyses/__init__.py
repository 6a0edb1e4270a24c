"""Analyses assembled from the stages, beside the main one in `api`."""
