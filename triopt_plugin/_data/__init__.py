"""A table in, moments out."""
