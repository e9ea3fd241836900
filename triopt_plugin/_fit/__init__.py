"""The paper's method and the search, each from a table to a result. Start with ``methods.py``."""
