"""Prepares a table as it is for ``auto``: what each column is, the clock, and the terms that are fitted."""
