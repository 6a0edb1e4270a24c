"""Files and frames to coded columns, analysis rows and design matrices."""
