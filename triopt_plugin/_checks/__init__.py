"""Checks on a table and a fit, and what to tell the user about them."""
