"""Results, text, plots and the report. Statistics are computed elsewhere."""
