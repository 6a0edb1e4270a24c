"""Files to frames: one reader a format, then one tidying for all of them."""
