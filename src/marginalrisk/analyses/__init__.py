"""Stages put together, and the notes on what they found."""
