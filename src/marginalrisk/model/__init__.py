"""The logistic fit, separation and g-computation. Arrays only."""
