"""Sizing a trial for the score test, and checking that size by simulation."""
