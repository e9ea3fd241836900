"""Graph values and algorithms. ``[i, j]`` is always the edge i -> j."""
