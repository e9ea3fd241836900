"""Takes a table as it is: leaves out clutter, codes categories, and models gaps, groups and lags."""
