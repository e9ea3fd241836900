"""Learned graphs, and what can be computed from them. ``[i, j]`` is always the edge i -> j."""
