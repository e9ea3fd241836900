"""Judges each column by its name and its cells: whether it is fitted, and how it becomes numbers."""
