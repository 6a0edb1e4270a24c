"""Resampling, intervals and variances. Arrays only."""
