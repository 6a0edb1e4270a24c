"""Unadjusted 2x2 and stratified tables. Counts only."""
