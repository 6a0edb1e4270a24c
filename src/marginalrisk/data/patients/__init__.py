"""Choosing the patients to analyse, and coding their outcome and arm."""
