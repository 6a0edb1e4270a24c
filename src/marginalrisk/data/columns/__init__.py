"""What was read, as typed columns: what a value is, and when it is missing."""
