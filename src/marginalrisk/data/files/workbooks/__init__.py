"""Opening a workbook with calamine, and finding out first what calamine does not tell."""
