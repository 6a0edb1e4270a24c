"""Seeded simulation studies of the estimator. Run them with ``python -m simulations``."""
